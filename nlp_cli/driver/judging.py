"""From where a solver stopped to a status, and the best feasible point that a run has seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome, Status
from nlp_cli.driver import wording
from nlp_cli.verification.verdict import Verdict, appraise, verify

_UNMENDED = 0.01  # a row that keeps this share of its first miss is not met, however large its rounding has grown


@dataclass(eq=False)
class Attempt:
    """`account` explains a status that was established by more than the verdict: a conflict, or a runaway."""

    algorithm: str
    outcome: Outcome
    verdict: Verdict
    status: Status
    account: str = ""
    settled: bool = False  # no other attempt can change the status

    @classmethod
    def unmeasured(cls, algorithm: str, outcome: Outcome, account: str = "", settled: bool = False) -> Attempt:
        """One that ended where the objective may not be asked."""
        verdict = Verdict(outcome.x, "it is not feasible")
        return cls(algorithm, outcome, verdict, outcome.stop or Status.STALLED, account, settled)

    def rank(self, problem: Problem) -> tuple[bool, float]:
        """Feasible points first, by objective; then the others, by violation."""
        if self.verdict.feasible:
            return False, self.verdict.value
        return True, float(np.nan_to_num(problem.violation(self.verdict.x), nan=np.inf))


class Judge:
    """`rows_hold` says whether the rows are known to have a point in common; None until that has been asked."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.rows_hold: bool | None = None if problem.rows.size else True
        self._lowest: Verdict | None = None  # the best feasible point that an attempt ended at

    def __call__(self, algorithm: str, outcome: Outcome) -> Attempt:
        problem, options, stop = self.problem, self.options, outcome.stop
        if stop in (Status.EVALUATION_ERROR, Status.INFEASIBLE, Status.NOT_QUALIFIED):
            at_start = stop is Status.EVALUATION_ERROR and np.array_equal(outcome.x, problem.start)
            return Attempt.unmeasured(algorithm, outcome, outcome.message, at_start or bool(outcome.conflict))
        cut_short = stop is Status.ITERATION_LIMIT and (options.miter is not None or options.classic)
        own_point = options.classic or options.eps is not None or bool(outcome.advice)  # as the user asked
        verdict = appraise(problem, outcome) if cut_short else verify(problem, outcome, refine=not own_point)
        if not (verdict.optimal or cut_short or problem.smooth):
            from nlp_cli.verification.creases import verify_on_crease

            verdict = verify_on_crease(problem, outcome.x) or verdict
        if not verdict.optimal:
            stationary = verdict.better is not None and verdict.finding.ray is None
            account = "" if cut_short or stationary else self._runaway(verdict)
            if (account or self._only_by_rounding(verdict)) and not self._rows_can_hold(outcome):
                return Attempt.unmeasured(algorithm, Outcome(problem.start, Status.INFEASIBLE))
            if account:
                return Attempt(algorithm, outcome, verdict, Status.UNBOUNDED, account, True)
        if verdict.feasible and (self._lowest is None or verdict.value < self._lowest.value):
            self._lowest = verdict
        if verdict.optimal:
            beaten = self._lowest and self._lowest.value < verdict.value - verdict.margin
            settled = verdict.second_order != "weak" or not beaten
            return Attempt(algorithm, outcome, verdict, Status.OPTIMAL, "", settled)
        if verdict.finding.ray is not None and verdict.feasible and problem.convex and problem.convex():
            return Attempt(algorithm, outcome, verdict, Status.STALLED, "", True)  # every attempt would leave that way
        if stop is not Status.ITERATION_LIMIT:
            missed = verdict.defined and not verdict.feasible and (stop or not own_point)
            stop = Status.INFEASIBLE if missed else Status.STALLED
        return Attempt(algorithm, outcome, verdict, stop)

    def _runaway(self, verdict: Verdict) -> str:
        from nlp_cli.verification.unbounded import unbounded

        evidence = unbounded(self.problem, verdict)
        return wording.unbounded(self.problem, *evidence) if evidence else ""

    def _only_by_rounding(self, verdict: Verdict) -> bool:
        first, last = (self.problem.excess(self.problem.rows.values(x)) for x in (self.problem.start, verdict.x))
        return verdict.feasible and bool(((first > 0) & (last > _UNMENDED * first)).any())

    def _rows_can_hold(self, outcome: Outcome) -> bool:
        """Far out, rows hold only to a relative precision. Whether they can hold at all is settled near the start."""
        if outcome.origin is not None and not self.problem.violation(outcome.origin):
            self.rows_hold = True
        if self.rows_hold is None:
            from nlp_cli.driver.conflicts import find_conflict

            conflict = find_conflict(self.problem, self.problem.start, False, self.monitor)
            self.rows_hold = bool(conflict and not conflict.names)
        return self.rows_hold

    def lower_than(self, verdict: Verdict) -> Verdict | None:
        """The lowest feasible point seen, among the start, the iterates and the attempts' ends, if it beats this."""
        problem, iterate = self.problem, self.monitor.best
        ceiling = verdict.value - verdict.margin if verdict.feasible else np.inf
        points = [iterate.x] if iterate and iterate.objective is not None and iterate.objective < ceiling else []
        if not problem.violation(problem.start) and problem.value(problem.start) < ceiling:
            points.append(problem.start)
        seen = [*(appraise(problem, Outcome(x), exactly=True) for x in points), self._lowest]
        lower = [v for v in seen if v and v.feasible and v.value < ceiling - v.margin]
        lower = [v for v in lower if self.rows_hold or not self._only_by_rounding(v)]
        return min(lower, key=lambda v: v.value, default=None)
