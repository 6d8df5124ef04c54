"""What went wrong, in the user's terms: running away, an undefined expression, or a stall."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, finite, largest
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome
from nlp_cli.solvers.fsqp.descent import RUNAWAY
from nlp_cli.verification.conflict import Conflict
from nlp_cli.verification.first_order import Evidence
from nlp_cli.verification.verdict import Verdict

_FAR = 1e10  # times a variable's typical length, or the objective's first size
_LISTED = 8


def listed(names: list[str] | tuple[str, ...]) -> str:
    if len(names) > _LISTED:
        return f"{', '.join(names[:_LISTED])} and {len(names) - _LISTED} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _heading(problem: Problem, direction: Array) -> str:
    moving = np.flatnonzero(np.abs(direction[: problem.declared]) >= 1e-3 * largest(direction[: problem.declared]))
    return listed([f"{problem.variable_name(int(j))} goes to {'+' if direction[j] > 0 else '-'}inf" for j in moving])


def _improves(problem: Problem) -> str:
    return "The objective " + ("falls" if problem.sign > 0 else "rises")


def _has_plunged(evidence: Evidence) -> bool:
    return evidence.value < -_FAR * max(evidence.yardstick.value, evidence.yardstick.span)


def has_run_away(evidence: Evidence) -> bool:
    reach = largest(evidence.x / evidence.yardstick.typical)
    return reach > RUNAWAY or (reach > 1e4 and _has_plunged(evidence))


def runaway(problem: Problem, evidence: Evidence, on_the_rows: bool) -> str:
    reach = evidence.x / evidence.yardstick.typical
    heading = _heading(
        problem, np.sign(reach) * np.maximum(np.log10(np.abs(reach)) - 0.2 * np.log10(largest(reach)), 0)
    )
    if on_the_rows:
        return f"{_improves(problem)} without limit as {heading}. A bound or a row is probably missing."
    return f"The rows can be met, but the iterates left them as {heading}. The problem may be unbounded; add bounds."


def unbounded(problem: Problem, outcome: Outcome, verdict: Verdict) -> str | None:
    """The account of a run whose objective has no floor, or None if that is not what happened."""
    evidence = verdict.evidence
    if (
        evidence is None
        or outcome.origin is None
        or not evidence.feasible
        or (evidence.stationary and evidence.complementary)
    ):
        return None
    if has_run_away(evidence):
        return runaway(problem, evidence, True)
    if evidence.value < -1e200:
        return f"{_improves(problem)} without limit as {_heading(problem, outcome.x - outcome.origin)}."
    if _has_plunged(evidence) or _has_pole(problem, outcome, evidence.lengths):
        j = int(np.abs(evidence.own * evidence.lengths).argmax())
        near = outcome.x[j] if abs(outcome.x[j]) > 1e-9 * evidence.lengths[j] else 0.0
        return (
            f"{_improves(problem)} without limit as {problem.variable_name(j)} nears {near:.9g}. Bound it away "
            "from there."
        )
    return None


def _has_pole(problem: Problem, outcome: Outcome, lengths: Array) -> bool:
    """Whether the objective drops by undiminishing amounts towards the edge of its domain, as a logarithm does."""
    if outcome.undefined is None or not 0 < (distance := largest((outcome.undefined - outcome.x) / lengths)) < 1e-7:
        return False
    inside, outside = outcome.x, outcome.undefined
    away = (inside - outside) / distance
    for _ in range(40):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if np.isfinite(problem.value(middle)) else (inside, middle)
    drops = -np.diff([problem.value(outside + away * 10.0**-k) for k in (6, 8, 10, 12)])
    return bool(drops[0] > 0 and (drops[1:] > 0.9 * drops[:-1]).all())


def undefined(problem: Problem, x: Array) -> str:
    if explained := problem.explain and problem.explain(x):
        return explained
    rows = problem.rows.values(x)
    if not finite(rows):
        return f"Row {problem.row_name(int(np.isfinite(rows).argmin()))} has no finite value."
    return "The objective or its slope has no finite value, or the inequalities leave no room for a difference step."


def infeasible(problem: Problem, conflict: Conflict) -> str:
    excess = problem.excess(problem.rows.values(conflict.x))
    excess = np.nan_to_num(excess) * (problem.linear | (not conflict.proved))
    worst = int(excess.argmax())
    together = "cannot hold" + (" together" if len(conflict.names) > 1 else "")
    standing = (
        "They are linear, so this is proved."
        if conflict.proved
        else "This is a local finding: nonlinear rows may hold elsewhere, so try another start or --global multistart."
    )
    return (
        f"{listed(conflict.names)} {together}. The point shown comes nearest: it misses "
        f"{problem.row_name(worst)} by {excess[worst]:.3g}. {standing}"
        + ("" if conflict.minimal else " It was not checked that every member is needed.")
    )


def stalled(problem: Problem, outcome: Outcome, verdict: Verdict, options: Options) -> str:
    """The likeliest cause of a stall, and what to try."""
    evidence = verdict.evidence
    if verdict.ray is not None:
        return (
            f"{_improves(problem)} towards a limit that it never reaches as {_heading(problem, verdict.ray)}. "
            "Add a bound, or try another start."
        )
    if verdict.better is not None:
        return "Without --classic, the run moves off it and goes on." if options.classic else "Start again from it."
    if outcome.stop is None and (options.classic or options.eps):
        return "The solver's own test was met. Use a smaller --eps, or leave out --eps and --classic."
    if (
        evidence
        and outcome.undefined is not None
        and largest((outcome.undefined - outcome.x) / evidence.lengths) < 1e-5
    ):
        return (
            f"It is at the edge of a function's domain. {undefined(problem, outcome.undefined)} Add a bound or "
            "a row that keeps clear of it."
        )
    if not problem.smooth:
        return "The likely cause is a kink or a jump (abs, max, min, Piecewise); rewrite it with a variable and rows."
    if options.gradient != "symbolic" or not problem.objective.exact:
        return "Finite differences may be too coarse here; try --gradient central or symbolic."
    if evidence and largest(evidence.others * evidence.lengths) > 1e6 * largest(evidence.own * evidence.lengths) > 0:
        return "The active rows are nearly dependent; remove any that repeat others, or restate squared equalities."
    return "The problem may be non-smooth or badly scaled here; try `nlp check`, another start, or --algorithm sqp."
