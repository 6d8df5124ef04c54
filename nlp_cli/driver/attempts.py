"""One local solve, from a start to a status.

An attempt runs one method and has its end judged (judging.py); if a lower point is found beside that, it goes on from
there. Until an attempt settles the problem, these follow in turn:

1. the first method, with norms treated at their apexes if there are any (apexes.py);
2. if no feasible point was reached, the search for a conflict that can be proved (conflicts.py);
3. the other methods, and a multistart (retries.py);
4. if there is still no feasible point, the search for a local conflict.

Last, the result is compared with the best feasible point that was seen on the way.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor, Started
from nlp_cli.driver import choice, wording
from nlp_cli.driver.judging import Attempt, Judge
from nlp_cli.driver.starts import Starts
from nlp_cli.proposer import corrector
from nlp_cli.proposer.diagnosis import undefined
from nlp_cli.proposer.verdict import Verdict

_ESCAPES = 30  # moves off stationary points that are no minima
_PLATEAUS = 2  # of those, moves that only lead further out along a valley
_NUDGES = 3
_BRIEF = 40  # iterations; a method that needs more on a problem with norms is probably circling an apex
_RETRY_ITERATIONS, _RESTART_ITERATIONS = 500, 200  # for another method, and for each start of a multistart
_PATIENCE = 3500  # iterations after which no further attempt is begun
_NARROWED = 200  # variables up to which a method's own conflict is cut down by the general search


@dataclass(eq=False, repr=False)
class LocalRun:
    """`thorough` is False inside a global search. `better` is a feasible point below the strict optimum returned."""

    problem: Problem
    options: Options
    monitor: Monitor
    thorough: bool = True
    notes: list[str] = field(default_factory=list)
    tried: list[str] = field(default_factory=list)  # the algorithms, in turn
    restarted: bool = False
    better: Verdict | None = None

    def __post_init__(self) -> None:
        self._starts = Starts(self.problem, self.options.seed)
        self._judge = Judge(self.problem, self.options, self.monitor, self.thorough)

    def solve(self, algorithm: str, start: Array | None = None) -> Attempt:
        start = self.problem.start if start is None else start
        has_norms = self.problem.structure.norms and not (self.options.classic or self.options.feasible)
        best = self._at_apexes(algorithm, start) if has_norms else self._first(algorithm, start)
        if best.status is Status.INFEASIBLE and self.thorough:
            best = self._explained(best, last=False)
        if not (best.settled or self.options.classic or best.outcome.advice):
            best = self._retried(best, start)
        if best.status is Status.INFEASIBLE and self.thorough and not best.outcome.conflict:
            best = self._explained(best, last=True)
        return self._never_worse(best)

    def go_on(self, algorithm: str, near: Outcome) -> Attempt:
        """From close to an optimum, where Newton's corrector may be all that is needed."""
        problem, options, monitor = self.problem, self.options, self.monitor
        exact = options.gradient == "symbolic" and options.hessian == "auto"
        unrestricted = options.eps is None and options.miter is None and not (options.feasible or options.classic)
        same_steps = algorithm in ("fsqp", "sqp") and exact and unrestricted  # as the method would take anyway
        if same_steps and corrector.applies(problem) and (found := corrector.continued(problem, near)):
            outcome, steps = found
            monitor.iterations, monitor.ncallf = monitor.iterations + steps, monitor.ncallf + steps
            monitor.ncallc += steps * int(np.count_nonzero(~problem.linear))
            if (attempt := self._judge(algorithm, outcome)).status is Status.OPTIMAL:
                self.tried.append(algorithm)
                return self._never_worse(attempt)
        return self.solve(algorithm, self.problem.starting_at(near.x).start)

    def _first(self, algorithm: str, start: Array) -> Attempt:
        """The interior method is slow to give up on an unbounded programme, which one LP can show. So it is paused."""
        options = self.options
        if algorithm == "interior" and options.miter is None and self.problem.is_quadratic:
            from nlp_cli.proposer.unbounded import has_floor

            if not has_floor(self.problem):
                limited = options._replace(miter=self.monitor.budget(None, _RESTART_ITERATIONS))
                if (paused := self._attempt(algorithm, start, limited)).status is not Status.ITERATION_LIMIT:
                    return paused
        return self._attempt(algorithm, start, options)

    def _at_apexes(self, algorithm: str, start: Array) -> Attempt:
        """A brief attempt on a problem with norms, if its objective has a gradient; then one that allows for apexes."""
        from nlp_cli.driver.apexes import is_near_an_apex, solve_at_apexes

        problem, options, plain = self.problem, self.options, None
        if problem.objective.is_defined(start):
            limited = options._replace(miter=self.monitor.budget(options.miter, _BRIEF))
            plain = self._attempt(algorithm, start, limited, brief=True)
            if plain.settled and not (plain.status is Status.OPTIMAL and is_near_an_apex(problem, plain.verdict.x)):
                return plain
        if found := solve_at_apexes(problem, start, options, self.monitor):
            self.notes[:] = ["The norms were smoothed on the way, since they have no derivative where they are 0."]
            self.tried += [algorithm, found[0]]
            return Attempt(*found, Status.OPTIMAL, "", True)
        if plain and (plain.status is not Status.ITERATION_LIMIT or self._spent()):
            return plain
        return self._attempt(algorithm, plain.verdict.x if plain else start, options)

    def _retried(self, first: Attempt, given: Array) -> Attempt:
        from nlp_cli.driver.retries import retries

        problem, options, best = self.problem, self.options, first
        for algorithm, distance in retries(problem, options, first, self.thorough):
            if best.settled or self._spent():
                break
            start = first.verdict.x if distance is None and first.status is not Status.NOT_QUALIFIED else given
            budget = self.monitor.budget(options.miter, _RESTART_ITERATIONS if distance else _RETRY_ITERATIONS)
            if distance:
                start = problem.starting_at(self._starts.thrown(given, distance)).start
                self.restarted = True
                self.notes.append("Other starts nearby were tried.")
            elif algorithm not in self.tried:
                self.notes.append(wording.took_over(self.tried[-1], algorithm, best.status, best.outcome, options))
            attempt = self._attempt(algorithm, start, options._replace(miter=budget))
            if attempt.status is Status.ITERATION_LIMIT and budget != options.miter:  # the limit was our own
                attempt.status = Status.STALLED if attempt.verdict.feasible else Status.INFEASIBLE
            repeats = distance is not None and attempt.ends_as(best)
            best = self._preferred(best, attempt)
            if repeats:  # the doubt is about the point, and not about the way to it
                break
        return best

    def _spent(self) -> bool:
        return self.monitor.iterations >= (_PATIENCE if self.options.miter is None else self.options.miter)

    def _preferred(self, old: Attempt, new: Attempt) -> Attempt:
        if old.status is Status.OPTIMAL:
            return new if new.settled else old
        if new.settled or new.status is Status.OPTIMAL:
            return new
        stands = old.outcome.conflict and not new.verdict.feasible
        return new if not stands and new.rank(self.problem) < old.rank(self.problem) else old

    def _attempt(self, algorithm: str, start: Array, options: Options, brief: bool = False) -> Attempt:
        problem, solver, visible = self.problem, choice.solver(algorithm), self.problem
        if options.gradient != "symbolic":
            from nlp_cli.solvers.differences import differenced

            visible = differenced(problem, options.gradient, self.monitor, options.classic)
        self.tried.append(algorithm)
        self.monitor.emit(Started(algorithm))
        nudges = plateaus = 0
        attempt: Attempt | None = None
        for _ in range(_ESCAPES):
            try:
                outcome = solver(visible if start is problem.start else visible.at(start), options, self.monitor)
            except np.linalg.LinAlgError:  # LAPACK gives up on a matrix that has overflowed
                outcome = Outcome(self.monitor.best.x if self.monitor.best else start, Status.STALLED)
            self.notes += outcome.notes
            if outcome.stop is Status.EVALUATION_ERROR and not options.classic and nudges < _NUDGES:
                nudges += 1
                if (nudged := self._starts.nudged(outcome.x)) is not None:
                    self.notes.append(f"The start was moved. {undefined(problem, outcome.x)}")
                    start = nudged
                    continue
            before, attempt = attempt, self._judge(algorithm, outcome, brief)
            plateaus += attempt.verdict.ray is not None
            stays = attempt.settled or options.classic or attempt.status is Status.ITERATION_LIMIT
            came_back = before and attempt.verdict.value >= before.verdict.value
            if attempt.verdict.better is None or stays or came_back or plateaus > _PLATEAUS:
                break
            self.notes.append("A stationary point on the way was not a minimum, so the run moved off it and went on.")
            start = attempt.verdict.better
        assert attempt
        return attempt

    def _explained(self, attempt: Attempt, last: bool) -> Attempt:
        """A conflict that is proved ends the run at once. A local one stands only if no other attempt does better, or
        if intervals exclude all the region in which they would start. `last` says that no other attempt is left."""
        from nlp_cli.driver.conflicts import exclusion, find_conflict
        from nlp_cli.proposer.infeasibility import Ground, account

        problem, convex = self.problem, self.problem.structure.convex
        shown = bool(attempt.outcome.conflict)  # by the method itself
        # The interior method does not say whether the linear constraints were at fault; FSQP's inform 1 does.
        maybe_linear = attempt.outcome.inform == 1 or attempt.algorithm == "interior" or bool(problem.linear.all())
        may_settle = maybe_linear or (convex and convex.constraints) or exclusion(problem)
        if not last and (not may_settle or (shown and problem.n > _NARROWED)):
            return attempt
        conflict = find_conflict(problem, attempt.verdict.x, False, self.monitor)
        if conflict and conflict.names:
            facts = {"infeasibility": {"proved": conflict.proved, "minimal": conflict.minimal}}
            inform = 1 if conflict.ground is Ground.LINEARITY else 2
            outcome = Outcome(conflict.x, Status.INFEASIBLE, inform=inform, conflict=conflict.names)
            outcome.details = attempt.outcome.details | facts
            message = account(problem, conflict, self.options)
            return Attempt.unmeasured(attempt.algorithm, outcome, message, conflict.proved or bool(exclusion(problem)))
        if conflict and not (shown or self.options.classic):  # a feasible point exists after all
            unbounded = self._judge.unbounded_from(attempt.algorithm, conflict.x)
            attempt = unbounded or self._from_feasible(attempt, conflict.x)
        if last and attempt.status is Status.INFEASIBLE:
            return replace(attempt, status=Status.STALLED, account="")
        return attempt

    def _from_feasible(self, last: Attempt, x: Array) -> Attempt:
        """FSQP does not leave the feasible set again, so it is preferred if it has been used."""
        return self._attempt("fsqp" if "fsqp" in self.tried else last.algorithm, x, self.options)

    def _never_worse(self, best: Attempt) -> Attempt:
        """No point is returned that a feasible one already seen beats, unless it is a strict optimum."""
        if best.status in (Status.UNBOUNDED, Status.EVALUATION_ERROR, Status.NOT_QUALIFIED) or self.options.classic:
            return best
        if best.outcome.advice or (lower := self._judge.lower_than(best.verdict)) is None:
            return best
        if not self._spent():
            self.notes.append("A better feasible point had been seen on the way, so the run went on from there.")
            again = self._from_feasible(best, lower.x)
            if again.verdict.feasible and again.verdict.value <= lower.value + lower.margin:
                lower = again.verdict
            if again.status is Status.UNBOUNDED or (again.settled and lower is again.verdict):
                return again
        if best.status is Status.OPTIMAL and best.verdict.second_order == "strict":
            self.better, best.verdict.proved_global = lower, False
            return best
        status = Status.OPTIMAL if lower.optimal else best.status if best.status is Status.ITERATION_LIMIT else None
        return Attempt(best.algorithm, Outcome(lower.x), lower, status or Status.STALLED)
