"""The best point so far. Whoever proposes one, its discrete variables are fixed, the others are solved for locally, and
the checker judges the outcome."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nlp_cli.checker.pieces import piece, sides_at
from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Halt, Monitor
from nlp_cli.driver import choice
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.driver.judging import Attempt
from nlp_cli.driver.proving.region import tightened
from nlp_cli.driver.restarts import solved_aside
from nlp_cli.proposer.verdict import Verdict, appraise, verify
from nlp_cli.proposer.vertex import by_linear_steps
from nlp_cli.solvers.reformulations.auxiliary import scalarised

T = TypeVar("T")

_AT_JUMP = 1e-5  # of its terms: an argument so near its breakpoint may be on it, within SCIP's tolerance
_FEW = 12  # free variables, up to which Newton's steps are tried alone; the linear programmes are slow to import
_POLISHING = 1e-5  # relative: by how much the objective may rise as SCIP's violations are removed
_RETRIES = 3  # further points of the best value that go to the checker, if it has refused one
_SAME = 1e-6  # relative: values that differ by less belong to one optimum
_DENSE = 250  # variables up to which SQP, which is dense, takes turns with the interior method
_ITERATIONS = 150  # for a quick local solve; most that need more end nowhere


class Found(NamedTuple):
    """A local solve of the problem with its discrete variables fixed."""

    run: LocalRun
    attempt: Attempt

    @property
    def x(self) -> Array:
        return self.attempt.verdict.x

    @property
    def value(self) -> float:
        return self.attempt.verdict.value if self.attempt.verdict.feasible else np.inf

    @property
    def is_verified(self) -> bool:
        return self.attempt.status is Status.OPTIMAL

    @property
    def is_proved_infeasible(self) -> bool:
        return bool(self.attempt.outcome.details.get("infeasibility", {}).get("proved"))


def fixed_at(problem: Problem, x: Array) -> Problem:
    """The continuous problem that is left, with each discrete variable at its value nearest to x."""
    if not (discrete := problem.discrete):
        return problem
    lower, upper, chosen = problem.lower.copy(), problem.upper.copy(), discrete.variables
    nearest = discrete.nearest(np.clip(x, discrete.ceil(lower), discrete.floor(upper)))
    lower[chosen] = upper[chosen] = nearest[chosen]
    return replace(problem, lower=lower, upper=upper, discrete=None).starting_at(problem.start)


class Incumbent:
    """`lowest` is the best feasible point, and `verified` the best that is also a local optimum."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.lowest: Found | None = None
        self.verified: Found | None = None
        self.unbounded: Found | None = None
        self.nearest: Found | None = None  # to being feasible, while no point is
        self.seconds = np.inf  # for each local solve
        self.insists = True  # on verifying the best value; while SCIP works, a better one is the better use of time
        self._refusals = 0  # how often the best value has been reached and not verified
        self._effort: dict[str, int] = {}  # the iterations of each method so far
        self.sizes, self.floor = np.ones(problem.n), 0.0  # the variables' magnitudes, and the objective's least

    @property
    def value(self) -> float:
        return self.lowest.value if self.lowest else np.inf

    @property
    def best(self) -> Found | None:
        """The verified point, unless the other is clearly lower."""
        found = self.verified
        return found if found and found.value <= self.value + self._margin(found.value) else self.lowest

    def _margin(self, value: float) -> float:
        return _SAME * max(abs(value), self.floor)

    def aside(self, work: Callable[[Monitor], T]) -> T | None:
        """Local work within its share of the time; None if that ran out. Its counts are added to the run's."""
        whole, own = self.monitor, Monitor(time_limit=min(self.seconds, self.monitor.remaining()))
        try:
            return work(own)
        except Halt:
            if own.remaining():  # it came from outside
                raise
            return None
        finally:
            whole.iterations += own.iterations
            whole.ncallf, whole.ncallc = whole.ncallf + own.ncallf, whole.ncallc + own.ncallc
            whole.check_time()

    def solved(self, posed: Problem, x: Array, thorough: bool = False) -> Found | None:
        """A local solve of a continuous problem."""

        def work(monitor: Monitor) -> Found:
            run = LocalRun(posed, self.options, monitor, thorough)
            return Found(run, run.solve(self._algorithm(posed), x))

        return self.aside(work)

    def _algorithm(self, posed: Problem) -> str:
        """As usual, but FSQP only on request: it spends long on keeping feasible."""
        name = choice.choose(posed, self.options)[0]
        is_free = self.options.algorithm == "auto" and not self.options.feasible
        return choice.local_method(posed) if is_free and name == "fsqp" else name

    def settle(self, x: Array, is_near: bool = True, thorough: bool = False, is_solved: bool = False) -> Found | None:
        """The best that comes of a proposed point, which is kept if it is the best so far.

        One that `is_near` an optimum may only need polishing, and one that `is_solved` gets no more."""
        fixed, best = fixed_at(self.problem, x), None
        x, before = fixed.starting_at(x).start, self.value
        for posed in self._forms(fixed, x):
            for start in self._starts(posed, posed.starting_at(x).start):
                value = posed.value(start)
                for found in self._attempts(posed, start, is_near and not thorough, thorough, is_solved):
                    self.keep(found)
                    best = min(best or found, found, key=lambda one: (not one.is_verified, one.value))
                    if found.is_verified and found.value <= value + _POLISHING * max(abs(value), self.floor):
                        break
            if best and (best.is_verified or self.unbounded):
                break
        is_same = not self.value < before - _POLISHING * max(abs(self.value), self.floor)
        self._refusals = is_same * (self._refusals + bool(self.best and not self.best.is_verified))
        return best

    def _attempts(self, posed: Problem, x: Array, is_near: bool, thorough: bool, is_solved: bool) -> Iterator[Found]:
        """The cheapest first: the point itself, Newton's steps, those after linear programmes, and a local solve."""
        free, run = np.count_nonzero(posed.lower < posed.upper), LocalRun(posed, self.options, self.monitor, False)

        def found(verdict: Verdict) -> Found:
            status = Status.OPTIMAL if verdict.optimal else Status.STALLED
            return Found(run, Attempt(self._algorithm(posed), Outcome(verdict.x), verdict, status))

        is_plain = posed.objective.size == 1 and not posed.residuals and posed.constraints.size > 0
        yield found(appraise(posed, Outcome(x)))
        if not free or (is_near and (free <= _FEW or not is_plain)):
            yield found(verify(posed, Outcome(x), refine=True))
        if free and is_near and is_plain and (near := by_linear_steps(posed, x, self.sizes, self.monitor)):
            yield found(appraise(posed, near))
            yield found(verify(posed, near, refine=True))
        if free and not is_solved and (solved := self.solved(posed, x, thorough)):
            yield solved

    def _forms(self, fixed: Problem, x: Array) -> Iterator[Problem]:
        """Fixed by bounds, which needs no compiling; then by substitution, and that alone where the first must fail."""
        may_freeze = self.problem.discrete and not fixed.affine and self._expressions
        is_smooth = fixed.structure.smooth and fixed.objective.is_defined(x) and fixed.constraints.is_defined(x)
        if is_smooth or not may_freeze:
            yield fixed
        if may_freeze and not (is_smooth and (fixed.lower == fixed.upper).all() and fixed.violation(x)):
            from nlp_cli.modelling.passes.freezing import frozen

            lower, upper = tightened(fixed)  # x <= 100*open fixes x too, where sqrt(x) has no derivative
            lower, upper = np.where(lower == upper, [lower, upper], [fixed.lower, fixed.upper])
            yield frozen(replace(fixed, lower=lower, upper=upper).starting_at(fixed.start), self._expressions)

    @cached_property
    def _expressions(self) -> Any:
        return self.problem.structure.formulas and self.problem.structure.formulas()

    def _starts(self, posed: Problem, x: Array) -> list[Array]:
        """x; and before it, if it is next to a jump, the best point that is exactly on that."""
        starts = [x]
        if switches := posed.structure.switches:
            u, _, _ = sides_at(posed, x)
            jacobian = switches.constraints.jacobian(np.append(x, u))[posed.constraints.size :, : posed.n]
            sizes = abs(jacobian) @ np.maximum(np.abs(x), np.minimum(posed.upper - posed.lower, 1.0))
            near = switches.jumps & (np.abs(u - switches.nearest(u)) <= _AT_JUMP * sizes)
            if near.any():
                border = piece(posed, np.where(near, switches.nearest(u), u), switches.jumps & np.isfinite(u))
                if (outcome := self.aside(lambda monitor: solved_aside(border, x, monitor))) and finite(outcome.x):
                    starts.insert(0, outcome.x)
        return starts[-1:] if np.array_equal(starts[0], x) else starts

    def quickly(self, posed: Problem, x: Array) -> Outcome | None:
        """A local solve with no verdict. Each method fails where the other does well, so they take turns."""
        posed = scalarised(posed).starting_at(x).knowing(formula=None)
        methods = [choice.local_method(posed)]
        if posed.objective.exact and not posed.residuals and posed.n <= _DENSE:
            methods += [name for name in ("sqp", "interior") if not choice.obstacle(posed, name)]
        method = min(methods, key=lambda name: self._effort.get(name, 0))

        def work(monitor: Monitor) -> Outcome | None:
            try:
                return choice.solver(method)(posed, Options(miter=_ITERATIONS), monitor)
            except np.linalg.LinAlgError:
                return None
            finally:
                self._effort[method] = self._effort.get(method, 0) + monitor.iterations + 1

        outcome = self.aside(work)
        return outcome if outcome and finite(outcome.x) else None

    def explore(self, x: Array) -> None:
        """A quick local solve, which is judged only if it seems to beat the best."""
        posed = fixed_at(self.problem, x)
        outcome = self.quickly(posed, x)
        if outcome and self.promises(outcome.x) and (outcome.stop is None or appraise(posed, outcome).feasible):
            self.settle(outcome.x, is_solved=not self.insists and posed.structure.smooth)

    def promises(self, x: Array) -> bool:
        """Whether the objective there beats the best point's; or equals it, while that one may yet be verified."""
        best = self.best
        if not best:
            return True
        margin = self._margin(best.value)
        return not self.problem.value(x) >= best.value + (
            -margin if best.is_verified or not self.insists or self._refusals >= _RETRIES else margin
        )

    def keep(self, found: Found) -> None:
        if found.attempt.status is Status.UNBOUNDED:
            self.unbounded = found
            return
        if found.value == np.inf and not self.lowest and finite(found.x):
            seen = filter(None, (self.nearest, found))
            self.nearest = min(seen, key=lambda one: one.attempt.rank(self.problem))
        if found.is_verified and (not self.verified or found.value < self.verified.value):
            self.verified = found
        value, self.lowest = self.value, found if self.value >= found.value != np.inf else self.lowest
        if found.value < value:
            self.monitor.visit(found.x, found.value, found.run.problem.violation(found.x))
        if better := found.run.better:
            self.keep(Found(replace(found.run, better=None), Attempt("", Outcome(better.x), better, Status.STALLED)))
