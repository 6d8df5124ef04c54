"""Rows and bounds that cannot hold together: the check on a nonlinear conflict, and the account of any."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.problem import Problem
from nlp_cli.verification.diagnosis import listed
from nlp_cli.verification.farkas import Certificate
from nlp_cli.verification.verdict import Verdict

_CLEAR = 100.0  # times what rounding and a further Newton step could take from the violation


class Conflict(NamedTuple):
    """`names` is empty if x turned out to be feasible."""

    x: Array
    names: tuple[str, ...]
    proved: bool
    minimal: bool = True
    linear: bool = True
    worst: int = 0  # the member that x misses most


def shows_conflict(least: Verdict) -> bool:
    """Whether the verdict on the least violation leaves no doubt that it is above 0.

    A verified minimum is not enough: a row such as x**2 <= 0 is met only in the limit, and its violation is nearly
    stationary long before.
    """
    return least.optimal and least.value > _CLEAR * least.value_resolution


def named(problem: Problem, x: Array, members: Certificate, proved: bool) -> Conflict:
    """The conflict in the user's terms."""
    x = problem.starting_at(x).start
    rows = members.rows[problem.rewriting.owner[members.rows] >= 0] if problem.rewriting else members.rows
    names = [problem.row_name(int(i)) for i in rows]
    bounds = sorted([(j, "lower") for j in members.lower.tolist()] + [(j, "upper") for j in members.upper.tolist()])
    names += [f"{problem.variable_name(j)}.{side}" for j, side in bounds]
    worst = int(rows[np.nan_to_num(problem.excess(problem.rows.values(x))[rows]).argmax()])
    linear = bool(problem.linear[members.rows].all())
    return Conflict(x, tuple(dict.fromkeys(names)), proved, members.minimal, linear, worst)


def account(problem: Problem, conflict: Conflict, from_python: bool) -> str:
    miss = problem.excess(problem.rows.values(conflict.x))[conflict.worst]
    several = len(conflict.names) > 1
    if conflict.proved:
        standing = (
            f"{'They are' if several else 'It is'} {'linear' if conflict.linear else 'convex'}, so this is proved."
        )
    else:
        search = 'search="multistart"' if from_python else "--global multistart"
        standing = f"This is a local finding: nonlinear rows may hold elsewhere, so try another start or {search}."
    return (
        f"{listed(conflict.names)} cannot hold{' together' * several}. The point shown comes nearest: it misses "
        f"{problem.row_name(conflict.worst)} by {miss:.3g}. {standing}"
        + ("" if conflict.minimal else " It was not checked that every member is needed.")
    )
