"""Whether sums of products of affine expressions are positive semidefinite, whatever the variables' units."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.terms import Parts, Terms, all_terms, members
from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Matrix, fits_dense, is_dense

_ROUNDING = 32 * EPSILON  # of the matrix's norm: a singular one, such as a short sample's covariance, must pass
_FEW_PAIRS = 2_000_000  # up to here, multiplying terms out costs less than importing scipy.sparse
_ONE = -1  # the constant 1, as if it were a variable


def is_product(node: Node) -> bool:
    """Whether the node is a product of two affine expressions."""
    return (node.op == "mul" or (node.op == "powc" and node.data == 2)) and all(arg.degree == 1 for arg in node.args)


def are_squares(products: Parts) -> bool:
    return all(node.op == "powc" and terms.weights.min() > 0 for node, terms in products)


def semidefinite(parts: Parts, constants: Array | None = None) -> bool:
    """Whether each owner's sum of products is convex. Given its constant, and its variables among the parts too:
    whether it is never negative, which is the same test with 1 as a further variable.

    Each owner gets its own copy of the variables, so that one block-diagonal matrix holds a whole family.
    """
    seeds: tuple[Parts, Parts] = ([], [])
    count, lone = 0, []
    for node, terms in parts:
        numbered = Terms(terms.entries, count + np.arange(len(terms.entries)), np.ones(len(terms.entries)))
        seeds[0].append((node.args[0], numbered.of(node.args[0])) if node.args else (node, numbered))
        if node.args:
            seeds[1].append((node.args[-1], numbered.of(node.args[-1])))
        else:
            lone.append(numbered.owner)
        count += len(terms.entries)
    owner, weights = (np.concatenate([terms[k] for _, terms in parts]) for k in (1, 2))
    sides = []
    for side, ones in zip(seeds, ([], lone), strict=True):
        leaves, offsets = all_terms(side, count)
        if any(node.op != "var" for node, _ in leaves):
            return False
        found = [terms._replace(entries=terms.pick(node.data)) for node, terms in leaves]
        if constants is not None:
            for products in ones:
                offsets[products] = 1.0
            offsets = np.append(offsets, np.ones(len(constants)))
            found.append(Terms(np.full(len(offsets), _ONE), np.arange(len(offsets)), offsets))
        if not found:
            return True
        sides.append(Terms(*map(np.concatenate, zip(*found, strict=True))))
    if constants is not None:
        owner, weights = np.append(owner, np.arange(len(constants))), np.append(weights, constants)
    matrix = _matrix(sides[0].times(weights[sides[0].owner]), sides[1], owner)
    return matrix is not None and _is_semidefinite(matrix)


def _matrix(left: Terms, right: Terms, owner: Indices) -> Matrix | None:
    """A'B + B'A, where row k of A and of B holds the two factors of product k. None if a variable has no square."""
    width = max(left.entries.max(), right.entries.max()) + 1 - _ONE
    keys = np.concatenate([owner[side.owner] * width + side.entries - _ONE for side in (left, right)])
    used, columns = np.unique(keys, return_inverse=True)
    size, count = len(used), len(owner)
    a, b = np.split(columns, [len(left.entries)])
    if not (np.bincount(a, minlength=size).all() and np.bincount(b, minlength=size).all()):
        return None
    pairs = int(np.bincount(right.owner, minlength=count)[left.owner].sum())
    if pairs <= _FEW_PAIRS and fits_dense((size, size), pairs):
        i, j = members(right.owner, count, left.owner)
        half = np.bincount(a[i] * size + b[j], left.weights[i] * right.weights[j], size * size).reshape(size, size)
    else:
        from scipy.sparse import csr_array

        half = csr_array((left.weights, (a, left.owner)), (size, count))
        half = half @ csr_array((right.weights, (right.owner, b)), (count, size))
        half = half.toarray() if fits_dense(half.shape, half.nnz) else half
    return half + half.T


def _is_semidefinite(matrix: Matrix) -> bool:
    """By Cholesky's factorization, once the diagonal is scaled to 1 and raised by what rounding could take."""
    diagonal = matrix.diagonal()
    kept = np.flatnonzero(abs(matrix).sum(axis=1) != 0)
    if not (diagonal[kept] > 0).all():
        return False
    scale = diagonal[kept] ** -0.5
    matrix = matrix[kept][:, kept] * scale * scale[:, None]
    sums = abs(matrix).sum(axis=1)
    if not np.isfinite(sums).all():
        return False
    if (sums <= 2 + _ROUNDING).all():  # diagonally dominant
        return True
    try:
        if is_dense(matrix):
            np.linalg.cholesky(matrix + np.diag(_ROUNDING * sums))
            return True
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        factors = splu((matrix + diags_array(_ROUNDING * sums)).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    except (np.linalg.LinAlgError, RuntimeError):
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
