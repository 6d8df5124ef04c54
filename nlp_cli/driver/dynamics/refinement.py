"""Solve on a mesh, integrate independently at the answer, refine, and solve again, until the two agree."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import NamedTuple, TypeVar

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Event, Halt, Iterate, Listener, Monitor
from nlp_cli.core.running.stopping import stoppable
from nlp_cli.driver import answer
from nlp_cli.driver.choice import proves
from nlp_cli.driver.derived import add_statistics
from nlp_cli.driver.dynamics import accuracy, starts
from nlp_cli.driver.dynamics.accuracy import CONTROL, INTEGRATION, Errors
from nlp_cli.driver.solve import solve
from nlp_cli.driver.wording import CUT_SHORT
from nlp_cli.modelling.dynamics.integration import Integrator
from nlp_cli.modelling.dynamics.mesh import divided, shifted
from nlp_cli.modelling.dynamics.posing import Posed, is_best_reduced
from nlp_cli.modelling.dynamics.system import System
from nlp_cli.solvers.lsq.suitability import asks_for_fsqp

_MESHES = 14
_INTERVALS, _STEERED_INTERVALS = 30_000, 3_000  # that refinement may add, without controls and with them
_FAILURES = 3  # meshes in a row on which a solve may fail, since the mesh may be the cause
_NEAR = 0.01  # of the states' scales
_GROWTH = 1.5  # of a control from one mesh to the next, which shows that it tends to an impulse
_ITERATIONS = 100  # on one mesh in the reduced form, where each may take an integration
_Found = TypeVar("_Found")


class Round(NamedTuple):
    """A solve on one mesh. `change` is that of the objective from a mesh half as fine, relative to it."""

    posed: Posed
    result: Result
    x: Array
    errors: Errors | None = None
    change: float = 0.0
    growing: str = ""  # a control that grows as the mesh is refined

    @property
    def is_near(self) -> bool:
        """Whether it roughly follows the differential equations, and is no artefact of its mesh."""
        return self.errors is not None and self.errors.states < _NEAR

    @property
    def agrees(self) -> bool:
        return not self.errors or (self.errors.acceptable and self.change <= CONTROL and not self.growing)


class Refinement:
    def __init__(self, shell: Problem, options: Options, listeners: Iterable[Listener] = ()) -> None:
        self.shell, self.options, self.listeners = shell, options, list(listeners)
        self.system: System = shell.dynamics
        self.monitor = Monitor([self._tell], options.time_limit)
        self.integrator = Integrator(self.system) if self.system.horizon else None
        self.proving = proves(shell, options)  # which needs every equation as a formula
        self.reduced = is_best_reduced(self.system, options.likelihood) and not self.proving
        self.rounds: list[Round] = []
        self.notes: list[str] = []
        self._start = shell.start  # of the first solve
        self._before = 0  # the iterations that came before those of the solve under way

    def _tell(self, event: Event) -> None:
        """Listeners see one run, in the file's variables."""
        if isinstance(event, Iterate):
            event = event._replace(iteration=self._before + event.iteration, x=event.x[: self.shell.n])
        for listener in self.listeners:
            listener(event)

    def first(self, x: Array | None = None, reduced: bool | None = None) -> Posed:
        """On a first mesh. The reduced form is first tried without the constraints for all times, which seldom bind."""
        reduced = self.reduced if reduced is None else reduced
        if x is None:
            x = np.append(self.shell.start, np.nan_to_num(self.system.free_starts))
        mesh = accuracy.first_mesh(self.system, self.integrator, x) if self.integrator else np.zeros(0)
        return Posed(self.shell, mesh, self.integrator, reduced, always=not self.reduced)

    @np.errstate(all="ignore")
    def run(self) -> Round:
        began = time.perf_counter()
        try:
            self._loop()
        except (Halt, KeyboardInterrupt) as halt:
            self._cut_short(halt.status if isinstance(halt, Halt) else Status.INTERRUPTED)
        except MemoryError:
            raise InputError("there is not enough memory to solve this problem") from None
        last, monitor = self.rounds[-1], self.monitor
        result = last.result
        result.notes = list(dict.fromkeys([*result.warnings, *self.notes, *result.notes]))
        result.iterations, result.ncallf, result.ncallc = monitor.iterations, monitor.ncallf, monitor.ncallc
        result.solve_seconds = time.perf_counter() - began
        return last

    def _aside(self, work: Callable[..., _Found], *arguments: object) -> _Found:
        """Work between the solves, which the time limit and Ctrl-C stop as they do a solve."""
        return stoppable(np.errstate(all="ignore")(lambda: work(*arguments)), self.monitor.clock)

    def _loop(self) -> None:
        posed, x = self._aside(self._begin)
        self._start = x
        for _ in range(_MESHES):
            self.rounds.append(self._solved(posed, x))
            if self.rounds[-1].result.status in CUT_SHORT or not self.integrator:
                break
            self.rounds[-1] = self._aside(self._checked, self.rounds[-1])
            if (following := self._aside(self._next)) is None:
                break
            posed, x = following
        near = [found for found in self.rounds if found.result.success and found.is_near]
        if near and self.rounds[-1].result.status in (Status.STALLED, Status.EVALUATION_ERROR):
            self.rounds.append(near[-1])  # an optimum of a coarser mesh is the better point to show
        if self.rounds[-1].result.status not in CUT_SHORT:
            self._aside(self._add_statistics)

    def _begin(self) -> tuple[Posed, Array]:
        if self.proving and self.integrator:
            message = "no optimum can be proved global in a model with differential equations"
            hint = f"Use {self.options.spelled('relax')}, or make each whole variable a parameter and sweep it."
            raise InputError(message, None, hint if self.shell.discrete else "")
        if self.options.search and self.system.controls:
            asked = self.options.spelled("global", self.options.search)
            raise InputError(f"{asked} cannot draw controls at random", None, "Give the controls other starts.")
        posed = self.first()
        if not self.reduced:
            return posed, starts.simulated(posed, posed.problem.start)
        search = starts.Search(posed, self.first, self.options, self.monitor)
        posed, x = search.run()
        self.notes += search.notes
        if self.integrator and self.monitor.iterations + search.draws and finite(posed.whole(x)):
            errors = accuracy.compared(posed, x)  # a fit is all but finished, so its mesh can be chosen now
            if not errors.acceptable and not errors.failure:
                posed = self._refined(posed, accuracy.pieces_for_accuracy(errors), errors) or posed
        return posed, x

    def reason_for_interior(self, problem: Problem) -> str:
        """If that method alone is to be used. Another mesh is then a better fallback than a dense method."""
        is_open = self.options.algorithm == "auto" and not (asks_for_fsqp(self.options) or problem.vector)
        return "collocation makes the problem large and sparse" * bool(is_open and self.integrator and not self.reduced)

    def _solved(self, posed: Posed, x: Array) -> Round:
        monitor, options = self.monitor, self.options
        problem = self._aside(lambda: posed.problem.stating(inputs=None, sums_logarithms=False).starting_at(x))
        most = _ITERATIONS if self.reduced and self.integrator and not options.search else None
        options = options._replace(
            time_limit=options.time_limit and monitor.remaining(),
            miter=most if options.miter is None else max(options.miter - monitor.iterations, 0),
            search=None if self.rounds else options.search,
            likelihood=False,  # the statistics are added once, at the end
        )
        if reason := self.reason_for_interior(problem):
            options = options._replace(algorithm="interior")
        self._before = monitor.iterations
        result = solve(problem, options, [self._tell] if self.listeners else [])
        if result.status is Status.ITERATION_LIMIT and options.miter == most and most:
            result.message = f"No optimum was reached in {monitor.iterations + most:,} iterations. Try another start."
        result.reason = reason or result.reason
        monitor.iterations += result.iterations
        monitor.ncallf += result.ncallf
        monitor.ncallc += result.ncallc
        if self.rounds and "search" in (earlier := self.rounds[-1].result.details):
            result.details["search"] = earlier["search"]
        return Round(posed, result, result.variables.values)

    def _checked(self, found: Round) -> Round:
        posed, result, x = found[:3]
        found = found._replace(errors=accuracy.compared(posed, x))
        if not self.system.controls:
            return found
        solved = [earlier for earlier in self.rounds[:-1] if earlier.result.success]
        if not (solved and result.success):
            return found._replace(change=np.inf)
        on, before = posed.on, solved[-1]
        now, then = posed.whole(x), starts.carried(before.posed, before.x, posed)
        assert result.total is not None and before.result.total is not None
        change = abs(result.total - before.result.total) / accuracy.objective_scale(posed, now)
        if 2 * before.posed.on.intervals > on.intervals:  # only some intervals were cut, which shows less
            change = max(change, before.change)
        sizes = [np.abs(v[on.controls]).max(axis=(0, 1)) for v in (now, then)]
        is_open = np.concatenate([np.isinf(control.upper - control.lower) for control in self.system.controls])
        growing = np.flatnonzero(is_open & (sizes[0] > _GROWTH * sizes[1]) & (change > INTEGRATION))
        return found._replace(change=change, growing=on.control_name(growing[0]) if len(growing) else "")

    def _next(self) -> tuple[Posed, Array] | None:
        """The next problem and its start, unless this answer stands or no other mesh would help."""
        posed, result, x, errors, change, growing = last = self.rounds[-1]
        assert errors
        if not result.success:
            failures = list(takewhile(lambda found: not found.result.success, self.rounds[::-1]))[::-1]
            if result.status is Status.ITERATION_LIMIT and self.options.miter is not None:
                return None
            return self._reduced_again(failures) if self.reduced else self._simultaneous_again(failures)
        hopeless = [found for found in self.rounds if found.growing or (found.errors and found.errors.failure)]
        if last.agrees or (len(hopeless) >= _FAILURES and hopeless[-1] is last):
            return None
        pieces, before = accuracy.pieces_for_accuracy(errors), self.rounds[-2:][0].errors
        if change > CONTROL or growing:
            pieces = np.maximum(pieces, accuracy.pieces_for_controls(posed.whole(x)[posed.on.controls]))
        elif before and before is not errors and errors.excess > max(before.excess / 2, 1):
            pieces = np.maximum(pieces, 2)  # the local errors have not shown where the fault lies
        finer = self._refined(posed, pieces, errors)
        return (finer, x if self.reduced else starts.carried(posed, x, finer)) if finer else None

    def _reduced_again(self, failures: list[Round]) -> tuple[Posed, Array] | None:
        """On a mesh that suits the point that was reached, if the last did not, or with the constraints it broke."""
        posed, result, x, errors, *_ = failures[-1]
        assert errors
        if len(failures) >= _FAILURES or errors.failure:
            return None
        if errors.acceptable and result.status is not Status.ITERATION_LIMIT:
            return None
        mesh = np.union1d(self.first(x).on.mesh, divided(posed.on.mesh, accuracy.pieces_for_accuracy(errors)))
        always = posed.always or errors.between > CONTROL
        x = self._start if always and not posed.always else x  # without them, it may have run far away
        return Posed(self.shell, mesh, self.integrator, True, always), x

    def _simultaneous_again(self, failures: list[Round]) -> tuple[Posed, Array] | None:
        """A stall beside an optimum is likely due to a switch that falls exactly on a point of the mesh, which makes
        the multipliers degenerate, so the points are shifted. Otherwise the mesh is halved, and the start changed.

        A problem may be infeasible only on coarse meshes, so that goes on while its violation keeps falling."""
        posed, result, x, errors, *_ = last = failures[-1]
        assert errors
        violations = [found.result.violation or 0.0 for found in failures if found.result.status is Status.INFEASIBLE]
        closing = result.status is Status.INFEASIBLE and violations[1:] and violations[-1] < violations[-2] / 2
        if len(failures) >= _FAILURES and not closing:
            return None
        if result.status is Status.STALLED and last.is_near and any(found.result.success for found in self.rounds):
            other = Posed(self.shell, shifted(posed.on.mesh, len(self.rounds)), self.integrator, False, True)
            return other, starts.carried(posed, x, other)
        known = [found for found in self.rounds if found.result.success and found.is_near] + [last] * bool(closing)
        coarse, factor = (posed, 2) if known else (self.rounds[0].posed, 2 ** len(failures))
        if not (finer := self._refined(coarse, np.full(coarse.on.intervals, factor), errors)):
            return None
        if known and (closing or len(failures) == 1):
            return finer, starts.carried(known[-1].posed, known[-1].x, finer)
        if len(failures) == 1:
            return finer, starts.in_steps(finer, self.monitor)
        return finer, starts.straight(finer, finer.problem.start)

    def _refined(self, posed: Posed, pieces: Array, errors: Errors) -> Posed | None:
        """None if it would be too large."""
        assert self.integrator
        always = posed.always or (errors.between > CONTROL and errors.excess < errors.between / INTEGRATION)
        most = _STEERED_INTERVALS if self.system.controls else _INTERVALS
        if pieces.sum() > most + 2 * self.integrator.horizon.last:
            return None
        if always and not posed.always:  # the violations are no error of the mesh
            pieces = accuracy.pieces_for_accuracy(errors._replace(outside=0 * errors.outside))
        return Posed(self.shell, divided(posed.on.mesh, pieces), self.integrator, self.reduced, always)

    def _add_statistics(self) -> None:
        """The solves knew nothing of the data, so that none of them would search for starts again."""
        posed, result, x = self.rounds[-1][:3]
        if not self.reduced:
            why = "There are no standard errors: they need a few variables that decide the whole trajectory."
            result.notes += [why] * self.options.likelihood
            return
        observations = posed.observations(x)
        posed.problem = posed.problem.knowing(formula=observations)
        if result.success or (result.violation == 0 and finite(posed.whole(x))):
            add_statistics(result, posed.problem if observations else posed.problem.knowing(squares=None), self.options)

    def _cut_short(self, status: Status) -> None:
        """Between two solves, or before the first."""
        shown = "that of the last mesh, whose accuracy is not known"
        if not self.rounds:
            places = np.arange(self.system.horizon.last + 1.0) if self.system.horizon else np.zeros(0)
            posed, seen = Posed(self.shell, places, self.integrator, False, False), self.monitor.best
            x = posed.with_helpers(starts.straight(posed, seen.x if seen else posed.problem.start))
            result = Result(self.shell.statement.name, status, warnings=self.shell.statement.warnings)
            answer.fill_in(result, posed.problem, x, None)
            result.objective = seen.objective * self.shell.statement.sign if seen and seen.objective else None
            result.violation, shown = None, "the best one so far" if seen else "the start"
            self.rounds.append(Round(posed, result, x))
        result = self.rounds[-1].result
        result.status, result.inform, result.conflict = status, answer.inform_for(status), ()
        result.details.pop("infeasibility", None)
        result.message = f"{CUT_SHORT[status]}; the point shown is {shown}."
