"""From where a solver stopped to a status, and the best feasible point that a run has seen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Rejection, is_feasible
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import wording
from nlp_cli.proposer.verdict import Verdict, appraise, verify

_UNFINISHED = (Rejection.INFEASIBLE, Rejection.NOT_STATIONARY)
_ALIKE = 100  # margins, within which two runs that stalled have ended at one point


@dataclass(eq=False, repr=False)
class Attempt:
    """`account` explains a status that was established by more than the verdict: a conflict, or a runaway.

    Until a conflict is found, INFEASIBLE means only that no feasible point was reached, and is never reported."""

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

    def ends_as(self, other: Attempt) -> bool:
        """Whether both are feasible, with the same objective; or at a cusp, where that is known only roughly."""
        own, theirs = self.verdict, other.verdict
        at_cusp = own.rejection is theirs.rejection is Rejection.UNBOUNDED_MULTIPLIERS
        return own.feasible and theirs.feasible and (at_cusp or abs(own.value - theirs.value) <= _ALIKE * own.margin)

    def rank(self, problem: Problem) -> tuple[bool, float]:
        """Feasible points first, by objective; then the others, by violation."""
        if self.verdict.feasible:
            return False, self.verdict.value
        return True, float(np.nan_to_num(problem.violation(self.verdict.x), nan=np.inf))


class Judge:
    """`thorough` is False inside a global search, whose best point is judged again at the end."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor, thorough: bool = True) -> None:
        self.problem, self.options, self.monitor, self.thorough = problem, options, monitor, thorough
        self._witness: Point | None = None  # a point that is feasible beyond doubt
        self._sought_witness = self._sought_ray = False
        self._lowest: Verdict | None = None  # the best feasible point that an attempt ended at

    def __call__(self, algorithm: str, outcome: Outcome, brief: bool = False) -> Attempt:
        """A `brief` attempt has a limit on its iterations, at which its point is not worth polishing."""
        problem, options, stop = self.problem, self.options, outcome.stop
        if stop in (Status.EVALUATION_ERROR, Status.INFEASIBLE, Status.NOT_QUALIFIED):
            at_start = stop is Status.EVALUATION_ERROR and np.array_equal(outcome.x, problem.start)
            return Attempt.unmeasured(algorithm, outcome, outcome.message, at_start or bool(outcome.conflict))
        cut_short = stop is Status.ITERATION_LIMIT and (brief or options.miter is not None or options.classic)
        own_point = options.classic or options.eps is not None or bool(outcome.advice)  # as the user asked
        if cut_short:
            verdict = appraise(problem, outcome)
        else:
            verdict = verify(problem, outcome, not own_point, options.classic)
            if algorithm == "interior" and verdict.rejection in _UNFINISHED and outcome.multipliers and not own_point:
                verdict = self._at_vertex(outcome) or verdict
            if verdict.is_stationary_only or (verdict.unconfirmed and self.thorough):
                from nlp_cli.driver.restarts import after_restarts

                verdict = after_restarts(problem, verdict, self.monitor)
        if (
            problem.structure.switches
            and verdict.defined
            and not (verdict.optimal or cut_short or own_point or verdict.better is not None)
        ):
            from nlp_cli.driver.pieces import across_pieces

            verdict = across_pieces(problem, verdict, self.monitor)
        if not (verdict.optimal or cut_short or verdict.better is not None) and (
            account := self._runaway(outcome, verdict)
        ):
            return Attempt(algorithm, outcome, verdict, Status.UNBOUNDED, account, True)
        if verdict.feasible and (self._lowest is None or verdict.value < self._lowest.value):
            self._lowest = verdict
        if verdict.optimal:
            beaten = self._lowest and self._lowest.value < verdict.value - verdict.margin
            settled = verdict.second_order != "weak" or not beaten
            return Attempt(algorithm, outcome, verdict, Status.OPTIMAL, "", settled)
        if (
            verdict.rejection in (Rejection.OPEN_VALLEY, Rejection.UNDERFLOW)
            and verdict.ray is not None
            and problem.is_convex
            and not problem.is_quadratic
        ):
            return Attempt(algorithm, outcome, verdict, Status.STALLED, "", True)  # every attempt would leave that way
        if stop is not Status.ITERATION_LIMIT:
            violated = verdict.defined and not verdict.feasible and (stop or not own_point)
            stop = Status.INFEASIBLE if violated else Status.STALLED
        return Attempt(algorithm, outcome, verdict, stop)

    def _at_vertex(self, outcome: Outcome) -> Verdict | None:
        """An optimum beside a point that the interior method has converged to, where the active set is degenerate."""
        from nlp_cli.proposer.vertex import by_linear_steps

        if outcome.stop not in (None, Status.STALLED):
            return None
        near = by_linear_steps(self.problem, outcome.x, np.ones(self.problem.n), self.monitor)
        verdict = near and verify(self.problem, near, refine=True)
        return verdict if verdict and verdict.optimal else None

    def unbounded_from(self, algorithm: str, x: Array) -> Attempt | None:
        """For a linear or quadratic programme, one feasible point is enough to settle that."""
        if not self.problem.is_quadratic:
            return None
        verdict = appraise(self.problem, outcome := Outcome(x, origin=x))
        account = self._runaway(outcome, verdict)
        return Attempt(algorithm, outcome, verdict, Status.UNBOUNDED, account, True) if account else None

    def _runaway(self, outcome: Outcome, verdict: Verdict) -> str:
        """The account of a certificate of unboundedness, if one is found."""
        from nlp_cli.proposer import unbounded

        problem = self.problem
        if unbounded.has_floor(problem) or (witness := self._feasible_point(outcome, verdict)) is None:
            return ""
        try:
            evidence = None
            if problem.is_quadratic and not self._sought_ray:
                self._sought_ray, evidence = True, unbounded.along_ray(witness)
            evidence = evidence or unbounded.beyond(witness, verdict.x, verdict.ray)
        except np.linalg.LinAlgError:
            return ""
        return wording.unbounded(problem, *evidence) if evidence else ""

    def _feasible_point(self, outcome: Outcome, verdict: Verdict) -> Point | None:
        """Far out, constraints hold only to a relative precision. Whether they can hold at all is settled near the
        start."""
        if self._witness is None:
            points = self._maybe_feasible(outcome.origin, verdict.x)
            self._witness = next((point for point in points if point and point.defined and is_feasible(point)), None)
        return self._witness

    def _maybe_feasible(self, origin: Array | None, end: Array) -> Iterator[Point | None]:
        from nlp_cli.driver.conflicts import find_conflict
        from nlp_cli.proposer.unbounded import feasible_vertex, feasible_witness

        problem, form = self.problem, Form(self.problem)
        yield from (feasible_witness(form, x) for x in (origin, end) if x is not None)
        if not self._sought_witness:
            self._sought_witness = True
            if problem.is_quadratic:
                yield feasible_vertex(form)
            elif conflict := find_conflict(problem, problem.start, False, self.monitor):
                yield feasible_witness(form, conflict.x)

    def lower_than(self, verdict: Verdict) -> Verdict | None:
        """The lowest feasible point seen, among the start, the iterates and the attempts' ends, if it beats this."""
        problem, iterate = self.problem, self.monitor.best
        ceiling = verdict.value - verdict.margin if verdict.feasible else np.inf
        points = [iterate.x] if iterate and iterate.objective is not None and iterate.objective < ceiling else []
        if not problem.violation(problem.start) and problem.value(problem.start) < ceiling:
            points.append(problem.start)
        seen = [*(appraise(problem, Outcome(x), exactly=True) for x in points), self._lowest]
        lower = [v for v in seen if v and v.feasible and v.value < ceiling - v.margin]
        return min(lower, key=lambda v: v.value, default=None)
