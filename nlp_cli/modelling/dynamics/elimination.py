"""A transcription as a problem in the file's variables alone.

The equations G(p, z) = 0 are square in z, so they define z(p), and f(p, z(p)) has exact derivatives:

    S = dz/dp = -G_z^-1 G_p,    gradient = f_p + f_z S,    Hessian = T' (f'' + y'G'') T,

where T = (I; S), and G_z' y = -f_z'.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Matrix, finite, scattered
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.function import Enclosure, Function

_STEPS = 12  # of Newton's method
_SOLVED = 1e-9  # of an equation's terms: a residual that one more step takes to rounding
_ROUNDED = 4 * EPSILON  # and one that needs no more
_FLOOR = 1e-10  # of the largest terms of any equation, below which pivoting may leave only noise
_ROUNDING = 64 * EPSILON  # of z


class _Linearised:
    """The equations and their Jacobian at v = (p, z)."""

    def __init__(self, owner: Elimination, v: Array) -> None:
        self.owner, self.v = owner, v
        self.residuals, self.jacobian = owner.equations.values(v), owner.equations.jacobian_triplets(v)
        self.terms = self.jacobian.absolute().times(np.abs(v))
        sizes = self.terms + _FLOOR * self.terms.max(initial=0.0) + np.finfo(float).tiny
        self.error = float(np.max(np.abs(self.residuals) / sizes, initial=0.0))

    def _factored(self) -> Any:
        """In the order of time, G_z is block triangular, so it needs no other ordering.

        A factor is never kept: SuperLU's memory belongs to the thread that made it, and a solve has its own thread."""
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        owner, entries = self.owner, self.jacobian.where(self.jacobian.columns >= self.owner.n)
        places = owner.equation_places[entries.rows], owner.places[entries.columns - owner.n]
        matrix = csc_array((entries.values, places), (len(owner.places),) * 2)
        try:
            return splu(matrix, "NATURAL", owner.pivoting, relax=1, panel_size=1) if finite(entries.values) else None
        except RuntimeError:  # it is singular
            return None

    def solve(self, right: Array, transposed: bool = False) -> Array:
        """G_z^-1 right, or that of its transpose."""
        rows, columns = (self.owner.equation_places, self.owner.places)[:: -1 if transposed else 1]
        if (factor := self._factored()) is None:
            return right * np.nan
        arranged = np.empty(right.shape, order="F")
        arranged[rows] = right
        return factor.solve(arranged, "T" if transposed else "N")[columns]

    @cached_property
    def sensitivities(self) -> Array:
        n, entries = self.owner.n, self.jacobian.where(self.jacobian.columns < self.owner.n)
        return -self.solve(Triplets(*entries[:3], (entries.shape[0], n)).dense())

    @cached_property
    def rounding(self) -> Array:
        """An estimate of the error in z."""
        errors = self.solve(np.column_stack([EPSILON * self.terms * scattered(len(self.terms)), self.residuals]))
        return _ROUNDING * np.abs(self.v[self.owner.n :]) + np.abs(errors).sum(axis=1)


class Elimination:
    """z(p), by Newton's method from the last solution, or else from `simulate(p)`, which gives a whole v.

    Equation k decides entry `decides[k]` of v, and `order` lists the entries of z so that each needs few later ones.
    """

    def __init__(
        self,
        equations: Function,
        n: int,
        decides: Indices,
        order: Indices,
        simulate: Callable[[Array], Array],
        exact: bool,
        smooth: bool,
    ) -> None:
        """A simulation that is `exact` meets the equations, and G_z is then triangular. Equations that are not
        `smooth` have kinks or jumps."""
        self.equations, self.n, self.simulate, self.pivoting = equations, n, simulate, 0.0 if exact else 0.1
        self.places, self.smooth = np.argsort(order), smooth
        self.equation_places = self.places[decides - n]
        self._last: tuple[bytes, _Linearised | None] = b"-", None
        self._near: _Linearised | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last": (b"-", None), "_near": None}

    @np.errstate(all="ignore")
    def at(self, p: Array) -> _Linearised | None:
        """None where the equations cannot be solved."""
        key, found = self._last
        if key != p.tobytes():
            found = next(filter(None, map(self._newton, self._guesses(p))), None) if finite(p) else None
            self._last, self._near = (p.tobytes(), found), found or self._near
        return found

    def _guesses(self, p: Array) -> Iterator[Array]:
        if near := self._near:
            yield np.append(p, near.v[self.n :] + near.sensitivities @ (p - near.v[: self.n]))
        yield self.simulate(p)

    def _newton(self, v: Array) -> _Linearised | None:
        """It gives up as soon as the steps stop shrinking, since it might then end on another branch."""
        before = size = np.inf
        for _ in range(_STEPS if finite(v) else 0):
            here = _Linearised(self, v)
            if here.error <= _ROUNDED or (before <= _SOLVED and here.error <= _SOLVED):
                return here
            step = here.solve(here.residuals)
            if not (length := np.linalg.norm(step)) < size and not here.error <= _SOLVED:
                break
            before, size, v = here.error, float(length), np.append(v[: self.n], v[self.n :] - step)
        return None


class Eliminated(Function):
    """f(p, z(p), w) as a function of (p, w), where w are any further variables, such as those that stand for a max."""

    def __init__(self, function: Function, elimination: Elimination) -> None:
        self.function, self.elimination, self.size = function, elimination, function.size
        self.n, self.hidden = elimination.n, slice(elimination.n, elimination.n + len(elimination.places))

    def _at(self, x: Array) -> tuple[_Linearised | None, Array]:
        here = self.elimination.at(x[: self.n]) if self.size else None
        return here, np.append(here.v, x[self.n :]) if here else x

    def reduced(self, matrix: Matrix, sensitivities: Array) -> Array:
        """matrix @ T."""
        from scipy.sparse import csc_array, issparse

        matrix = csc_array(matrix) if issparse(matrix) else matrix
        kept = matrix[:, np.r_[: self.n, self.hidden.stop : matrix.shape[1]]]
        kept = kept.toarray() if issparse(kept) else kept
        kept[:, : self.n] += matrix[:, self.hidden] @ sensitivities
        return kept

    def values(self, x: Array) -> Array:
        here, v = self._at(x)
        return self.function.values(v) if here else np.full(self.size, np.nan)

    def jacobian(self, x: Array) -> Matrix:
        here, v = self._at(x)
        return (
            self.reduced(self.function.jacobian(v), here.sensitivities)
            if here
            else np.full((self.size, len(x)), np.nan)
        )

    def hessian(self, x: Array, weights: Array) -> Matrix:
        here, v = self._at(x)
        if not here:
            return np.full((len(x), len(x)), np.nan if self.size else 0.0)
        adjoint = -here.solve(self.function.gradient(v, weights)[self.hidden], transposed=True)
        own, theirs = (
            self.reduced(self.reduced(matrix, here.sensitivities).T, here.sensitivities)
            for matrix in (self.function.hessian(v, weights), self.elimination.equations.hessian(here.v, adjoint))
        )
        own[: self.n, : self.n] += theirs
        return (own + own.T) / 2

    def enclose(self, x: Ball) -> Enclosure:
        here, v = self._at(x.mid)
        return _Estimated(self, here, v, x) if here else super().enclose(x)


class _Estimated(Enclosure):
    """The bounds of f over a box that holds z to first order. They are not rigorous."""

    def __init__(self, function: Eliminated, here: _Linearised, v: Array, x: Ball) -> None:
        self.function, self.here, self.x, n = function, here, x, function.n
        radius = np.abs(here.sensitivities) @ x.rad[:n] + here.rounding
        self.whole = function.function.enclose(Ball(v, np.concatenate([x.rad[:n], radius, x.rad[n:]])))
        self.values, self.switches = self.whole.values, self.whole.switches
        if not function.elimination.smooth:
            self.switches |= function.elimination.equations.enclose(Ball(here.v, np.append(x.rad[:n], radius))).switches

    def gradient(self, weights: Ball) -> Ball:
        function, sensitivities, whole = self.function, self.here.sensitivities, self.whole.gradient(weights)
        radius = function.reduced((whole.rad + _ROUNDING * np.abs(whole.mid))[None], np.abs(sensitivities))[0]
        return Ball(function.reduced(whole.mid[None], sensitivities)[0], radius)
