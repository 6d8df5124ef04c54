"""One local solve, through to a verdict: moving off saddles, recovering from a bad start, and falling back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.core.events import Monitor, Started
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome, Status
from nlp_cli.driver import choice
from nlp_cli.driver.starts import Starts
from nlp_cli.solvers.differences import differenced
from nlp_cli.verification import diagnosis
from nlp_cli.verification.conflict import Conflict, find_conflict
from nlp_cli.verification.first_order import FEASIBILITY, Evidence
from nlp_cli.verification.verdict import Verdict, verify

_NARROWED = 200  # variables
_ESCAPES = 30
_RESTARTS = (0.01, 0.3, 1.0, 1.0, 3.0, 3.0)  # how far each further start is thrown, in lengths
_RESTART_ITERATIONS = 200
_MODERATE = 100.0  # lengths from the start, at which rounding hides no miss
_PATIENCE = 3500  # iterations after which no further attempt is begun


@dataclass(eq=False)
class Attempt:
    algorithm: str
    outcome: Outcome
    verdict: Verdict
    status: Status
    message: str = ""
    notes: list[str] = field(default_factory=list)
    took_over: bool = False

    def rank(self, problem: Problem) -> tuple[bool, float]:
        """Feasible points first, by objective; then the others, by violation."""
        if self.verdict.evidence and self.verdict.feasible:
            return False, self.verdict.evidence.value
        return True, float(np.nan_to_num(problem.violation(self.outcome.x), nan=np.inf))


class LocalRun:
    """`thorough` is False inside a global search, where another start is the better use of time."""

    def __init__(self, problem: Problem, options: Options, monitor: Monitor, thorough: bool = True) -> None:
        self.problem, self.options, self.monitor, self.thorough = problem, options, monitor, thorough
        self.notes: list[str] = []
        self.algorithm = ""
        self._starts = Starts(problem, options.seed)
        self._runaways: list[tuple[Evidence, Attempt]] = []

    def solve(self, algorithm: str) -> Attempt:
        best = self._attempt(algorithm, self.problem.start, self.options)
        if best.status is Status.INFEASIBLE and self.thorough and self._may_conflict_linearly(best):
            best = self._explained(best, linear=True)
        took_over = False
        for name, start, options, note in self._fallbacks(best):
            limit = _PATIENCE if self.options.miter is None else self.options.miter
            if _is_final(best) or self.monitor.iterations >= limit:
                break
            took_over |= name != algorithm
            self.notes += [note] if note else []
            best = self._better(best, self._attempt(name, start, options))
        if self._runaways and self.thorough and not (best.verdict.optimal or best.outcome.conflict):
            best = self._after_runaways(best)
        if best.status is Status.INFEASIBLE and not best.outcome.conflict and self.thorough:
            best = self._explained(best, linear=False)
        if best.verdict.stranded:
            self.notes.append(
                "This looks like a plateau, where a variable has run far or lost its effect. Try another start."
            )
        best.notes, best.took_over = list(dict.fromkeys(self.notes)), took_over
        return best

    def _better(self, old: Attempt, new: Attempt) -> Attempt:
        """A verified optimum displaces an unverified point even if it is higher, but the user is told."""
        earlier, later = old.verdict.evidence, new.verdict.evidence
        higher = earlier and later and earlier.feasible and earlier.value < later.value - 1e-6 * later.size
        if old.status is Status.OPTIMAL:
            return new if new.status is Status.OPTIMAL and not higher else old
        if earlier and higher and new.status is Status.OPTIMAL:
            value = self.problem.sign * earlier.value
            self.notes.append(f"An earlier attempt reached {value:.9g}, at a point that could not be verified.")
        wins = new.status is Status.OPTIMAL or _is_final(new) or new.rank(self.problem) < old.rank(self.problem)
        return new if wins else old

    def _fallbacks(self, first: Attempt) -> Iterator[tuple[str, Array, Options, str]]:
        """What to try next: algorithm, start, options, and the note that tells the user."""
        problem, options, name = self.problem, self.options, first.algorithm
        undefined = first.status is Status.EVALUATION_ERROR and np.array_equal(first.outcome.x, problem.start)
        if options.classic or _is_final(first) or undefined or not choice.fits_dense_methods(problem):
            return
        automatic = options.algorithm == "auto" and not first.outcome.advice
        ended = "found no feasible point" if first.status is Status.INFEASIBLE else "did not reach a verified optimum"
        if automatic and name != "fsqp" and not first.verdict.optimal:
            reason = f" ({first.message.rstrip('.')})" if first.status is Status.NOT_QUALIFIED else ""
            start = problem.start if first.status is Status.NOT_QUALIFIED else first.outcome.x
            yield "fsqp", start, options, f"{name} {ended}{reason}, so fsqp took over."
        if automatic and first.verdict.ray is None and not first.verdict.optimal:
            yield "sqp", first.outcome.x, options, f"fsqp {ended}, so sqp took over; its iterates need not be feasible."
            if self.thorough and not problem.linear.all():
                yield "sqp", problem.start, options, ""
        if not self.thorough:
            return
        if automatic and first.verdict.feasible and options.hessian != "bfgs" and options.gradient == "symbolic":
            # Far from a minimum, exact curvature can lead into a valley that BFGS passes by.
            yield "fsqp", problem.start, options._replace(hessian="bfgs"), "The run was repeated with a BFGS Hessian."
        if (automatic and not first.verdict.optimal) or (first.status is Status.INFEASIBLE and name in ("fsqp", "sqp")):
            for k, distance in enumerate(_RESTARTS):
                limited = options._replace(miter=self.monitor.budget(options.miter, _RESTART_ITERATIONS))
                start = problem.starting_at(self._starts.thrown(problem.start, distance)).start
                yield ("fsqp", "sqp")[k % 2] if automatic else name, start, limited, "Other starts nearby were tried."

    def _attempt(self, algorithm: str, start: Array, options: Options) -> Attempt:
        problem, self.algorithm = self.problem, algorithm
        solver = choice.solver(algorithm)
        seen = differenced(problem, options.gradient, self.monitor)
        self.monitor.emit(Started(algorithm))
        nudges = 0
        for _ in range(_ESCAPES):
            outcome = solver(seen if start is problem.start else seen.at(start), options, self.monitor)
            if outcome.stop is Status.EVALUATION_ERROR and not options.classic and nudges < 3:
                nudges += 1
                if (nudged := self._starts.nudged(outcome.x)) is not None:
                    self.notes.append(f"The start was moved. {diagnosis.undefined(problem, outcome.x)}")
                    start = nudged
                    continue
            verdict = verify(problem, outcome)
            if verdict.better is None or options.classic or outcome.stop is Status.ITERATION_LIMIT:
                break
            self.notes.append("A stationary point on the way was not a minimum, so the run moved off it and went on.")
            start = verdict.better
        attempt = self._judged(algorithm, outcome, verdict)
        if verdict.evidence and diagnosis.has_run_away(verdict.evidence):
            self._runaways.append((verdict.evidence, attempt))
        return attempt

    def _after_runaways(self, best: Attempt) -> Attempt:
        """Far out, rows hold only to a relative precision: a miss is no sign that they conflict, nor a hit that they
        do not. So that is settled nearer the start."""
        evidence, far = min(self._runaways, key=lambda pair: pair[0].relative_miss)
        origins = (attempt.outcome.origin for _, attempt in self._runaways)
        was_feasible = any(x is not None and self.problem.violation(x) <= FEASIBILITY for x in origins)
        if not was_feasible and (best.verdict.evidence is evidence or not best.verdict.feasible):
            start, way = self.problem.start, evidence.x - self.problem.start
            on_the_way = start + way * (_MODERATE / largest(way / evidence.yardstick.lengths(start)))
            conflicts = [find_conflict(self.problem, x, False, self.monitor) for x in (start, on_the_way)]
            if conflicts[0] and all(conflict and conflict.names for conflict in conflicts):
                return self._in_conflict(best, conflicts[0], linear=False)
        close = evidence.relative_miss <= FEASIBILITY
        if best.status is Status.UNBOUNDED or (best.verdict.feasible and not close):
            return best
        far.status = Status.UNBOUNDED if close else Status.STALLED
        far.message = diagnosis.runaway(self.problem, evidence, close)
        return far

    def _judged(self, algorithm: str, outcome: Outcome, verdict: Verdict) -> Attempt:
        problem, stop = self.problem, outcome.stop

        def ended(status: Status, message: str) -> Attempt:
            return Attempt(algorithm, outcome, verdict, status, message)

        if stop is Status.EVALUATION_ERROR:
            return ended(stop, f"{diagnosis.undefined(problem, outcome.x)} Start where it is defined, or add a bound.")
        if stop in (Status.INFEASIBLE, Status.NOT_QUALIFIED):
            return ended(stop, outcome.message)
        cut_short = stop is Status.ITERATION_LIMIT and (self.options.miter is not None or self.options.classic)
        if verdict.optimal and not cut_short:
            return ended(Status.OPTIMAL, "A local optimum was found and verified.")
        if account := diagnosis.unbounded(problem, outcome, verdict):
            return ended(Status.UNBOUNDED, account)
        if stop is Status.ITERATION_LIMIT:
            kind = "the best feasible one so far" if verdict.feasible else "not feasible"
            return ended(
                stop, f"The limit on iterations was reached; the point shown is {kind}. Raise --miter to go on."
            )
        if stop and verdict.evidence and not verdict.feasible and algorithm in ("fsqp", "sqp", "l1"):
            return ended(Status.INFEASIBLE, f"No feasible point was found: {verdict.doubt}.")
        advice = outcome.advice or diagnosis.stalled(problem, outcome, verdict, self.options)
        return ended(Status.STALLED, f"The point shown is not a verified optimum: {verdict.doubt}. {advice}")

    def _may_conflict_linearly(self, attempt: Attempt) -> bool:
        if attempt.outcome.conflict:  # a solver's own proof, which an LP can narrow down
            return bool(self.problem.linear.all()) and self.problem.n <= _NARROWED
        return attempt.outcome.inform == 1

    def _in_conflict(self, attempt: Attempt, conflict: Conflict, linear: bool) -> Attempt:
        status = Status.INFEASIBLE
        details = attempt.outcome.details | {"infeasibility": {"proved": conflict.proved, "minimal": conflict.minimal}}
        outcome = Outcome(conflict.x, status, inform=2 - linear, conflict=conflict.names, details=details)
        message = diagnosis.infeasible(self.problem, conflict)
        return Attempt(attempt.algorithm, outcome, Verdict("it is infeasible"), status, message)

    def _explained(self, attempt: Attempt, linear: bool) -> Attempt:
        conflict = find_conflict(self.problem, attempt.outcome.x, linear, self.monitor)
        if conflict and conflict.names:
            return self._in_conflict(attempt, conflict, linear)
        if conflict and not self.options.classic:  # a feasible point exists after all
            attempt = self._attempt(attempt.algorithm, conflict.x, self.options)
        if attempt.status is Status.INFEASIBLE and not linear:
            attempt.status = Status.STALLED
            attempt.message = "The solver could not reach the feasible set, though no conflict was found. "
            attempt.message += "If two inequalities pin a value, write one equality; or try --algorithm sqp."
        return attempt


def _is_final(attempt: Attempt) -> bool:
    settled = attempt.status is Status.OPTIMAL and not attempt.verdict.stranded
    return settled or attempt.status is Status.UNBOUNDED or bool(attempt.outcome.conflict)
