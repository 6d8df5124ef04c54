"""Constraints and bounds that cannot hold together: their names, and the account of them."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.infeasibility import Members
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.proposer.diagnosis import listed

_SLIGHT = 1e-3  # of the worst violation
_NAMED = 8  # members; more are counted by family


class Ground(Enum):
    """On which a conflict rests."""

    LINEARITY, CONVEXITY, RANGES, LOCAL = range(4)


class Conflict(NamedTuple):
    """`names` is empty if x turned out to be feasible."""

    x: Array
    names: tuple[str, ...] = ()
    ground: Ground = Ground.LOCAL
    minimal: bool = True
    violated: tuple[int, ...] = ()  # the constraints among them that x violates, the worst first, if x comes nearest

    @property
    def proved(self) -> bool:
        return self.ground is not Ground.LOCAL


def _own_constraints(problem: Problem, members: Members) -> Indices:
    chosen = members.constraints
    return chosen[problem.rewriting.owner[chosen] >= 0] if problem.rewriting else chosen


def member_names(problem: Problem, members: Members) -> tuple[str, ...]:
    names = [problem.constraint_name(int(i)) for i in _own_constraints(problem, members)]
    bounds = sorted([(j, "lower") for j in members.lower.tolist()] + [(j, "upper") for j in members.upper.tolist()])
    return tuple(dict.fromkeys(names + [f"{problem.variable_name(j)}.{side}" for j, side in bounds]))


def summarised(names: tuple[str, ...], worst: str = "") -> str:
    return listed(_by_family(names, worst))


def named(problem: Problem, x: Array, members: Members, ground: Ground) -> Conflict:
    """The conflict in the user's terms."""
    x, constraints = problem.starting_at(x).start, _own_constraints(problem, members)
    violations = np.nan_to_num(problem.violations(problem.constraints.values(x))[constraints])
    order = np.argsort(-violations, kind="stable")
    violated = tuple(constraints[order[violations[order] >= _SLIGHT * violations.max()]].tolist())
    ground = Ground.LINEARITY if problem.linear[members.constraints].all() else ground
    return Conflict(x, member_names(problem, members), ground, members.minimal, violated)


def _by_family(names: tuple[str, ...], worst: str) -> list[str]:
    """The violated constraint's family, and then the smallest: a lone limit says more than a thousand steps do."""
    if len(names) <= _NAMED:
        return list(names)
    families: dict[str, list[str]] = {}
    for name in names:
        head, bracket, rest = name.partition("[")
        families.setdefault(head + rest.rpartition("]")[2] if bracket else name, []).append(name)
    ranked = sorted(families.items(), key=lambda family: (worst not in family[1], len(family[1])))
    return [members[0] if len(members) == 1 else f"{family} ({len(members):,} members)" for family, members in ranked]


def account(problem: Problem, conflict: Conflict, options: Options) -> str:
    several, worst, nearest = len(conflict.names) > 1, "", ""
    if conflict.violated:
        worst, *others = dict.fromkeys(map(problem.constraint_name, conflict.violated))
        violation = problem.violations(problem.constraints.values(conflict.x))[conflict.violated[0]]
        more = f", and {len(others):,} more by no more than that" * bool(others)
        nearest = f"The point shown comes nearest: it violates {worst} by {violation:.3g}{more}. "
    they, search = "They are" if several else "It is", options.spelled("global", "multistart")
    standing = {
        Ground.LINEARITY: f"{they} linear, so this is proved.",
        Ground.CONVEXITY: f"{they} convex, so this is proved.",
        Ground.RANGES: "Interval arithmetic proves this.",
        Ground.LOCAL: "This is a local finding: nonlinear constraints may hold elsewhere, "
        f"so try another start or {search}.",
    }[conflict.ground]
    unchecked = "" if conflict.minimal else " It was not checked that every member is needed."
    return f"{summarised(conflict.names, worst)} cannot hold{' together' * several}. {nearest}{standing}{unchecked}"
