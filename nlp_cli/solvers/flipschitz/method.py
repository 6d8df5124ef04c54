"""Find the fixed point, then check it: the paper's theorem fails where the box makes it infeasible."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite, largest
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.flipschitz.conditions import Qualification, qualify
from nlp_cli.solvers.flipschitz.iterations import ITERATIONS, Mapping, newton, resolve

_TOLERANCE = 1e-12  # of the residual, relative to each variable
_CLIPPED = 1e-9
_NEWTON_ITERATIONS, _OTHER_ITERATIONS = 200, 50_000
_NAMED = 1000


def flipschitz(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    qualification = qualify(problem)
    form, alpha = qualification.form, qualification.alpha
    kind = "sync" if options.quantum and options.iteration == "newton" else options.iteration
    facts: dict[str, Any] = {"case": qualification.case, "proved": qualification.proved and bool(qualification.case)}
    facts |= {"conditions": qualification.account, "iteration": kind, "contraction": alpha}
    if form.variable is None:
        return Outcome(
            problem.start, Status.NOT_QUALIFIED, _sentence(qualification.account), details={"flipschitz": facts}
        )
    mapping, z = Mapping(qualification, monitor), form.sign * problem.start
    if np.isnan(mapping.F(z)).any():
        return Outcome(problem.start, Status.EVALUATION_ERROR)
    contracts = alpha < 1
    accuracy = options.eps or 1e-8
    if contracts and math.isfinite(width := largest(form.high - form.low)):
        facts["iteration_bound"] = math.ceil(math.log(max(width / accuracy, 1.0)) / -math.log(alpha)) if alpha else 1
        facts["accuracy"] = accuracy
    z, stop = _iterate(mapping, z, kind, alpha, options, monitor)
    facts["messages"] = mapping.messages if kind != "newton" else None
    if options.quantum and stop is not Status.STALLED:
        exact, _ = _iterate(Mapping(qualification, monitor.quiet()), z, "newton", alpha, Options(), monitor.quiet())
        facts["quantisation_error"] = largest(exact - z)
        facts["quantisation_bound"] = options.quantum / 2 / (1 - alpha) if contracts else None
    outcome = _checked(mapping, qualification, z, stop, exact=not options.quantum and options.eps is None)
    if options.quantum:
        outcome.advice = "Quantised messages reach the fixed point only to within the quantisation bound."
    outcome.details["flipschitz"] = facts
    return outcome


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + "."


def _iterate(
    mapping: Mapping, z: Array, kind: str, alpha: float, options: Options, monitor: Monitor
) -> tuple[Array, Status | None]:
    form, problem = mapping.form, mapping.form.problem
    steps = ITERATIONS[kind](mapping, z, options)
    budget = monitor.budget(options.miter, _NEWTON_ITERATIONS if ITERATIONS[kind] is newton else _OTHER_ITERATIONS)
    amplification = 1 / (1 - alpha) if alpha < 1 else 1.0  # the error is at most this times the residual
    least, idle = math.inf, 0
    while True:
        x, change = form.sign * z, np.abs(mapping(z) - z)
        residual = largest(change)
        monitor.ncallf += 1
        monitor.visit(x, problem.value(x), problem.violation(x), residual)
        if not residual < 1e100:
            return z, Status.STALLED
        relative = (change <= _TOLERANCE * np.maximum(np.abs(z), 1e-3 * largest(z))).all()
        if relative or (options.eps and residual * amplification <= options.eps):
            return z, None
        least, idle = (residual, 0) if residual < least else (least, idle + 1)
        waited = idle > (20 + 10 * options.delay) / (1 - options.loss) * (100 if kind == "lagrangian" else 1)
        if waited:  # quantised values come to rest, or cycle, beside the fixed point
            return z, None if options.quantum else Status.STALLED
        if monitor.iterations >= budget:
            return z, Status.ITERATION_LIMIT
        z = next(steps)
        monitor.iterations += 1


def _checked(mapping: Mapping, qualification: Qualification, z: Array, stop: Status | None, exact: bool) -> Outcome:
    form = mapping.form
    x, image = form.sign * z, mapping.F(z)

    def refused(why: str) -> Outcome:
        conditions = qualification.account if not qualification.case else "the conditions do not cover this"
        return Outcome(x, Status.NOT_QUALIFIED, _sentence(f"{why}; {conditions}"))

    if stop is Status.STALLED or (stop and not qualification.case and mapping.monitor.iterations >= _NEWTON_ITERATIONS):
        return refused("the iteration does not reach a fixed point")
    slack = _CLIPPED * np.maximum(np.abs(z), 1e-3 * largest(z))
    below, above = image < form.low - slack, image > form.high + slack * form.equal
    if not stop and below.any() and qualification.case == 2 and qualification.proved and exact:
        return _infeasible(mapping, z, int(np.argmax(form.low - image)), above)
    if not stop and (violated := below | (above & form.equal)).any():
        return refused(f"the fixed point violates {form.name(int(violated.argmax()))}, because a bound cuts it off")
    improvement = -form.sign * form.gradient(x)
    y = resolve(mapping.jacobian(z, ~above).T.tocsr(), improvement)
    if y is None or not finite(y):
        return refused("the constraints are dependent at the fixed point")
    wrong = (y < -_CLIPPED * largest(y)) & ~form.equal & (form.low < form.high)
    if not stop and wrong.any():
        return refused(
            f"the fixed point is not optimal: the multiplier of {form.name(int(wrong.argmax()))} has the wrong sign"
        )
    rows = form.facing * (y * mapping.gamma * ~above)[form.variable]
    multipliers = Multipliers(np.ones(1), rows, form.sign * y * above)
    proved = exact and not stop and qualification.proved and bool(qualification.case)
    return Outcome(x, stop, "", None, multipliers, x, largest(mapping(z) - z), proved_global=proved)


def _infeasible(mapping: Mapping, z: Array, i: int, capped: Any) -> Outcome:
    """In case 2 every feasible point lies below z, and even z violates constraint i. What bounds z is the conflict."""
    from scipy.sparse.csgraph import breadth_first_order

    form, problem = mapping.form, mapping.form.problem
    links = abs(mapping.jacobian(z, ~capped)) + abs(mapping.jacobian(form.sign * form.middle, ~capped))
    links.eliminate_zeros()

    def bound(j: int, high: bool) -> str:
        return f"{problem.variable_name(j)}.{'upper' if high == (form.sign[j] > 0) else 'lower'}"

    reached = breadth_first_order(links, i, return_predecessors=False)
    names = [bound(i, False), *(bound(int(j), True) if capped[j] else form.name(int(j)) for j in reached[:_NAMED])]
    message = (
        f"{form.name(i)} cannot be met within {names[0]}, even with every other variable at its most favourable "
        "feasible value. The conditions of case 2 hold over the box, so this is proved."
    )
    details = {"infeasibility": {"proved": True, "minimal": False}}
    return Outcome(form.sign * z, Status.INFEASIBLE, message, 2, conflict=tuple(names), details=details)
