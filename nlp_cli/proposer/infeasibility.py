"""Constraints and bounds that cannot hold together: their names, and the account of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.infeasibility import Members
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.proposer.diagnosis import listed

_SLIGHT = 1e-3  # of the worst violation
_NAMED = 8  # members; more are counted by family


class Conflict(NamedTuple):
    """`names` is empty if x turned out to be feasible."""

    x: Array
    names: tuple[str, ...]
    proved: bool
    minimal: bool = True
    linear: bool = True
    violated: tuple[int, ...] = ()  # the constraints among them that x violates, the worst first
    by_range: bool = False  # one constraint never reaches its limit, so no point comes nearest


def _own_constraints(problem: Problem, members: Members) -> Indices:
    chosen = members.constraints
    return chosen[problem.rewriting.owner[chosen] >= 0] if problem.rewriting else chosen


def member_names(problem: Problem, members: Members) -> tuple[str, ...]:
    names = [problem.constraint_name(int(i)) for i in _own_constraints(problem, members)]
    bounds = sorted([(j, "lower") for j in members.lower.tolist()] + [(j, "upper") for j in members.upper.tolist()])
    return tuple(dict.fromkeys(names + [f"{problem.variable_name(j)}.{side}" for j, side in bounds]))


def summarised(names: tuple[str, ...], worst: str = "") -> str:
    return listed(_by_family(names, worst))


def named(problem: Problem, x: Array, members: Members, proved: bool) -> Conflict:
    """The conflict in the user's terms."""
    x, constraints = problem.starting_at(x).start, _own_constraints(problem, members)
    violations = np.nan_to_num(problem.violations(problem.constraints.values(x))[constraints])
    order = np.argsort(-violations, kind="stable")
    violated = tuple(constraints[order[violations[order] >= _SLIGHT * violations.max()]].tolist())
    linear = bool(problem.linear[members.constraints].all())
    return Conflict(x, member_names(problem, members), proved, members.minimal, linear, violated)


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
    if conflict.by_range:
        where = f" within {listed(conflict.names[1:])}" if len(conflict.names) > 1 else ""
        return f"{conflict.names[0]} cannot hold, whatever values its variables take{where}. Its range proves this."
    worst, others = conflict.violated[0], len(set(map(problem.constraint_name, conflict.violated))) - 1
    violation = problem.violations(problem.constraints.values(conflict.x))[worst]
    more = f", and {others:,} more by no more than that" * bool(others)
    several = len(conflict.names) > 1
    if conflict.proved:
        standing = (
            f"{'They are' if several else 'It is'} {'linear' if conflict.linear else 'convex'}, so this is proved."
        )
    else:
        search = options.spelled("global", "multistart")
        standing = (
            f"This is a local finding: nonlinear constraints may hold elsewhere, so try another start or {search}."
        )
    return (
        f"{summarised(conflict.names, problem.constraint_name(worst))} cannot hold{' together' * several}. "
        f"The point shown comes nearest: it violates {problem.constraint_name(worst)} by {violation:.3g}{more}. "
        + standing
        + ("" if conflict.minimal else " It was not checked that every member is needed.")
    )
