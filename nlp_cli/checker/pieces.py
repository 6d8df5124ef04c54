"""A minimum on a kink, a jump or the border of a case: each adjoining smooth piece must pass on its own.

A piece is the problem with every switch decided, and with constraints that keep the switches' arguments on those sides.
The pieces at a point cover a neighbourhood of it. So it is a minimum if, in each of them, it is infeasible, or has a
higher value, or is a minimum with the same value.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Certificate, Rejection, check
from nlp_cli.checker.point import NEGLIGIBLE, Point, widened
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.problems.problem import Problem, Structure
from nlp_cli.solvers.reformulations.embedding import restricted

MOST_PIECES = 256
_BESIDE = 0.25  # from a breakpoint: a value of u on one side of it, and short of the next


def sides_at(problem: Problem, x: Array) -> tuple[Array, Mask, Array]:
    """Each switch's argument, whether that may be a breakpoint (which is then given instead), and its tolerance."""
    assert problem.structure.switches
    box = joined([widened(x) + Ball(0.0, NEGLIGIBLE), Ball.of(problem.structure.switches.arguments(x))])
    u = problem.structure.switches.constraints.enclose(box).values[problem.constraints.size :]
    breakpoints = problem.structure.switches.nearest(u.mid)
    undecided = (u.rad > 0) & (u.low <= breakpoints) & (breakpoints <= u.high)
    return np.where(undecided, breakpoints, u.mid), undecided, 2 * u.rad


def piece(problem: Problem, sides: Array, confined: Mask) -> Problem:
    """The piece in which the arguments are near `sides`. The `confined` ones are kept there by further constraints."""
    switches, n, m = problem.structure.switches, problem.n, problem.constraints.size
    assert switches
    inputs = np.append(problem.start, sides)
    lower, upper = (ends[confined] for ends in switches.around(sides))
    return replace(
        problem,
        objective=restricted(switches.objective, inputs, n),
        constraints=restricted(switches.constraints, inputs, n, np.append(np.arange(m), m + np.flatnonzero(confined))),
        constraint_lower=np.append(problem.constraint_lower, lower),
        constraint_upper=np.append(problem.constraint_upper, upper),
        linear=np.append(problem.linear, switches.linear[confined]),
        residuals=switches.residuals and restricted(switches.residuals, inputs, n),
        structure=Structure(switches.complete, transcendental=problem.structure.transcendental),
    )


def adjoining(problem: Problem, x: Array) -> tuple[list[Array], Mask] | None:
    """The sides of each piece at x, and which switches differ among them. None if there are too many.

    At a jump, the breakpoint itself is a piece too, since sign(0) belongs to neither side."""
    sides, undecided, tolerance = sides_at(problem, x)
    assert problem.structure.switches
    choices = [(-_BESIDE, _BESIDE, 0.0)[: 2 + jumps] for jumps in problem.structure.switches.jumps[undecided].tolist()]
    if np.prod(list(map(len, choices)), dtype=float) > MOST_PIECES:
        return None
    found = [sides.copy() for _ in product(*choices)]
    for each, shifts in zip(found, product(*choices), strict=True):
        each[undecided] += shifts * problem.structure.switches.spacing[undecided]
    around = problem.structure.switches.around
    # Across one jump, another switch's argument may leap to its own breakpoint or beyond. That is not followed.
    for each in found:
        u = problem.structure.switches.constraints.values(np.append(x, each))[problem.constraints.size :]
        same = np.equal(around(u), around(each)).all(axis=0) & ~np.isnan(u)
        if not (np.where(undecided, np.abs(u - sides) <= tolerance, same) | np.isnan(each)).all():
            return None
    return found, undecided


def check_pieces(point: Point, multipliers: Callable[[Form], Array]) -> Certificate:
    """`multipliers` proposes y at this point for a piece."""
    problem, switches = point.form.problem, point.form.problem.structure.switches
    x = point.z[: problem.n]
    if not (point.feasible and switches and (pieces := adjoining(problem, x))):
        return Certificate(Rejection.SWITCH)
    value, strict, radius, attained = problem.value(x), True, np.zeros(len(point.z)), False
    for sides in pieces[0]:
        form = Form(piece(problem, sides, pieces[1]))
        there = Point(form, form.variables(x))
        if there.values.bounded.all() and (not there.feasible or there.value.low > value):
            continue
        certificate = check(Point(form, there.z, multipliers(form))) if there.value.high >= value else None
        if not certificate or certificate.rejection or certificate.radius is None:
            return Certificate(Rejection.SWITCH, sides=sides)
        strict, radius = strict and certificate.strict, np.maximum(radius, certificate.radius)
        # A piece beside a jump lacks its border. So the value must be taken on the breakpoints themselves.
        attained |= bool((sides == switches.nearest(sides))[pieces[1] & switches.jumps].all())
    if not attained:
        return Certificate(Rejection.NOT_ATTAINED)
    return Certificate(None, strict, "convexity" if problem.is_convex else None, radius)
