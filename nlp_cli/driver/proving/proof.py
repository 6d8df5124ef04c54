"""`--global prove`. SCIP bounds the optimum in its own process, while we polish its points and search for better ones.

Nothing that SCIP says is taken as it stands. Its points go through the checker. Its bound is floating point, so it is
withdrawn if a point of ours beats it. A gap that its tolerances leave open is tried again with tighter ones.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Halt, Monitor
from nlp_cli.core.running.stopping import stoppable
from nlp_cli.driver import choice
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.driver.judging import Attempt
from nlp_cli.driver.proving import conflict
from nlp_cli.driver.proving.conclusion import concluded
from nlp_cli.driver.proving.gap import Gap
from nlp_cli.driver.proving.incumbent import Incumbent, fixed_at
from nlp_cli.driver.proving.region import Region
from nlp_cli.driver.proving.search import CHECKS, Search
from nlp_cli.driver.proving.state import State
from nlp_cli.modelling.scip.job import TIGHT, TOLERANCE, Job, Report
from nlp_cli.modelling.scip.link import Link

_QUIET = 1.0  # seconds in which SCIP works undisturbed, so that a quick run gives the same answer each time
_GRACE = 3.0  # seconds in which SCIP may go on to tell apart the points within a closed gap
_LONG_ROOT = 4.0  # seconds; a proof this long with no branching is a chain of many tightenings, each with its rounding
_POLL = 0.1  # seconds
_SHARE = 0.25  # of the time so far, that one local solve may take while SCIP works
_PATIENCE = 60  # steps of the search that find nothing, after which it rests for as long as it works
_ROUNDS = 4
_RESCALED = 32  # a scale that is off by this factor is worth another round
_ROOM = 0.9  # of the gap is SCIP's to use; the rest is for what polishing adds to its point
_MARGIN = 1e-7  # by which a point is sought beyond a strict inequality
_NARROWING = 10.0  # seconds for cutting a conflict down, or as long as it took to find


def prove(problem: Problem, options: Options, monitor: Monitor, local: Callable[[LocalRun, Attempt], Result]) -> Result:
    """`local` makes the result of a local solve."""
    proof, stop = _Proof(_rounded_inwards(problem, options), options, monitor), None
    try:
        stoppable(proof.run, monitor.clock)
    except (Halt, KeyboardInterrupt) as halt:
        stop = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
    finally:
        proof.close(reusable=stop is None)
    return concluded(problem, replace(proof.state), stop, local)  # a copy, since halted work may still write to it


def _rounded_inwards(problem: Problem, options: Options) -> Problem:
    """With bounds that the discrete variables can reach."""
    if not problem.discrete:
        return problem
    if options.search not in (None, "prove"):
        hint = f"Leave it out, or add {options.spelled('relax')} to treat them as continuous."
        raise InputError(f"{options.spelled('global', options.search)} cannot take integer variables", None, hint)
    lower, upper = problem.discrete.ceil(problem.lower), problem.discrete.floor(problem.upper)
    for j in np.flatnonzero(lower > upper)[:1].tolist():
        hint = f"It is discrete; {options.spelled('relax')} makes it continuous."
        raise InputError(f"{problem.variable_name(j)} may not take the value {problem.lower[j]:.10g}", None, hint)
    return replace(problem, lower=lower, upper=upper).starting_at(problem.start)


class _Proof:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.incumbent = Incumbent(problem, options, monitor)
        self.state = State(self.incumbent, Gap(options.gap, 1.0))
        self.link: Link | None = None
        self.first: Array | None = None  # a point that seems feasible, which SCIP gets before the checker has seen it

    @np.errstate(all="ignore")
    def run(self) -> None:
        problem, state, incumbent = self.problem, self.state, self.incumbent
        choice.choose(problem, self.options)  # which refuses an algorithm that does not fit
        if problem.is_convex and not problem.discrete:
            found = incumbent.solved(problem, problem.start, thorough=True)
            if found and found.attempt.settled:
                state.local = found
                return
        self._open()
        self.region = Region(problem, self.options.seed)
        self._begin()
        self.search = Search(state, self.region)
        ending = self._rounds() if self.link else ""
        if ending in ("infeasible", "unbounded") and not incumbent.unbounded and self._explain(ending):
            return
        self._settle_first()
        if not (state.is_proved or state.endless):
            self.search.finish()
        self.search.look_at_edges()

    def _open(self) -> None:
        if not self.problem.structure.formulas:
            self.state.obstacle = "SCIP needs formulas, and this problem is not given by them alone"
            return
        try:
            self.link = Link.opened()
        except OSError as error:
            self.state.obstacle = f"SCIP could not be started ({error.strerror})"

    def close(self, reusable: bool = False) -> None:
        link, self.link = self.link, None
        if link:
            link.close(reusable)

    def _begin(self) -> None:
        """While SCIP's process starts: one local solve from the user's start, which shows the magnitudes."""
        problem, incumbent = self.problem, self.incumbent
        incumbent.seconds = min(_QUIET, self.monitor.remaining()) / 2
        outcome = incumbent.quickly(replace(problem, discrete=None), problem.start)
        self.first = outcome.x if outcome and outcome.stop is None else None
        self._measure(problem.start if self.first is None else self.first)
        self.state.gap = Gap(self.options.gap, self.region.objective_size())
        incumbent.floor = self.state.gap.denominator(0.0)
        if problem.discrete:  # the start may be an earlier answer
            start = fixed_at(problem, problem.start).start
            self.first = None if problem.violation(start) else start

    def _measure(self, x: Array) -> None:
        self.region.measure(x)
        self.incumbent.sizes = self.region.sizes

    def _settle_first(self) -> None:
        first, self.first = self.first, None
        if first is not None:
            self.incumbent.settle(first, is_near=not self.problem.discrete)

    def _job(self) -> Job:
        """Unless a wider gap is asked for, discrete choices are told apart as finely as SCIP can."""
        problem, region, incumbent, gap = self.problem, self.region, self.incumbent, self.state.gap
        start = incumbent.lowest.x if incumbent.lowest else self.first
        scale = gap.scale(np.inf if start is None else problem.value(start))
        scale = scale if incumbent.lowest else max(scale, min(gap.scale(np.inf), 1.0))  # a first 0 is rarely the least
        wanted = _ROOM * min(gap.wanted, TOLERANCE if problem.discrete and gap.wanted <= Options().gap else 1.0)
        return Job(
            problem.structure.formulas,
            problem.discrete,
            region.lower,
            region.upper,
            problem.constraint_lower,
            problem.constraint_upper,
            problem.weights,
            problem.vector,
            region.sizes,
            scale,
            start,
            gap=wanted,
            absolute_gap=wanted * min(scale, gap.denominator(0.0)),
            seed=self.options.seed,
        )

    def _rounds(self) -> str:
        """Run SCIP, and again if its scale or its tolerances were too coarse. How it last ended."""
        incumbent, state, tolerance, ending = self.incumbent, self.state, TOLERANCE, ""
        for _ in range(_ROUNDS):
            job = self._job()._replace(tolerance=tolerance)
            state.bound = earlier = -np.inf if state.gap.is_beaten(state.least, state.bound) else state.bound
            report = self._round(job)
            if report.ending == "infeasible" and ending == "optimal":  # it had a point, which it has only lost
                state.bound = earlier
                break
            ending, state.obstacle = report.ending, report.reason
            if ending == "failed":
                state.obstacle, state.bound = f"SCIP failed: {report.reason}", earlier
                self.close()
                self._open()
            for _ in range(CHECKS * (ending == "infeasible" and not incumbent.lowest)):
                self.search.step()
            is_final = ending in ("", "refused", "unbounded") or bool(report.reason and ending == "optimal")
            is_final = is_final or (ending == "infeasible" and not incumbent.lowest)
            is_coarse = ending == "optimal" and (job.scale or 0) > _RESCALED * state.gap.scale(incumbent.value)
            if is_final or not self.link or (not is_coarse and (state.is_closed or tolerance == TIGHT)):
                break
            tolerance = tolerance if is_coarse else TIGHT
            if incumbent.lowest:
                self._measure(incumbent.lowest.x)
        rests_on_tightening = state.nodes <= 1 and state.elapsed > _LONG_ROOT and not self.problem.is_convex
        if ending == "optimal" and self.link and rests_on_tightening:
            state.bound = -np.inf
            ending = self._round(self._job()._replace(tightens=False)).ending
        if ending == "optimal" and self.link and self.problem.structure.switches and not state.is_closed:
            self._round(self._job()._replace(tolerance=TIGHT, margin=_MARGIN))
        return ending

    def _round(self, job: Job) -> Report:
        """SCIP's last report; one with no ending if the gap closed without it."""
        link, incumbent, state = self.link, self.incumbent, self.state
        assert link
        link.submit(job)
        quiet, nodes = state.elapsed + min(_QUIET, self.monitor.remaining() * _SHARE), state.nodes
        offered, closed, wait, idle = incumbent.value, np.inf, 0.0, 0
        last, points = Report(), list[Array]()
        self._pace()
        self._settle_first()
        self.search.look_at_edges()
        for _ in range(CHECKS * (not self.problem.discrete)):
            if state.elapsed < quiet:
                self.search.step()
        while link.busy and not incumbent.unbounded:
            self.monitor.check_time()
            for last in link.reports(_POLL if state.elapsed < quiet else wait):
                points += [] if last.x is None else [last.x]
                state.nodes = max(state.nodes, nodes + last.nodes)
                if job.scale and not job.margin:  # else it is the bound of another problem
                    state.bound = max(state.bound, last.bound)
            state.tell()
            if link.busy and state.elapsed < quiet:
                continue
            self._polish(points)
            if incumbent.lowest and incumbent.value < offered:
                offered, idle = incumbent.value, 0
                link.offer(incumbent.lowest.x)
            closed = min(closed, state.elapsed) if state.is_closed else np.inf
            if state.elapsed > closed + _GRACE:
                break
            began, wait, idle = state.elapsed, _POLL, idle + 1
            self._pace()
            if link.busy and not state.is_closed and self.search.step():
                wait = (state.elapsed - began) * (idle > _PATIENCE)
        if link.busy:
            self.close()
        return last._replace(ending="") if incumbent.unbounded else last

    def _pace(self) -> None:
        """While SCIP works, no local solve may keep its points waiting for long."""
        is_busy = bool(self.link and self.link.busy)
        seconds = max(_QUIET, self.state.elapsed * _SHARE) if is_busy else np.inf
        self.incumbent.seconds, self.incumbent.insists = min(seconds, self.monitor.remaining() / 2), not is_busy

    def _polish(self, points: list[Array]) -> None:
        """SCIP's latest point; and earlier ones, while they promise more than we have."""
        incumbent, is_latest = self.incumbent, True
        self._pace()
        while points:
            x, may_jump = points.pop(), is_latest and not self.problem.structure.smooth  # then its value says little
            if finite(x) and (may_jump or incumbent.promises(x)) and (is_latest or not self.state.is_proved):
                incumbent.settle(x)
            is_latest = False
        self.search.look_at_edges()
        self.state.tell()

    def _explain(self, ending: str) -> bool:
        """Whether SCIP's finding of no point, or of no bound, stands. An account of our own is preferred."""
        problem, incumbent, state = self.problem, self.incumbent, self.state
        if ending == "unbounded":  # which to SCIP means "or infeasible"
            state.bound = -np.inf
            if not incumbent.lowest and self._round(self._job()._replace(scale=None)).ending == "infeasible":
                ending = "infeasible"
        if ending == "infeasible" and incumbent.lowest:
            return False
        state.ending, incumbent.seconds = ending, max(_NARROWING * _SHARE, state.elapsed)
        relaxed, convex = None, problem.structure.convex
        if ending == "unbounded" or (convex and convex.constraints):
            relaxed = incumbent.solved(replace(problem, discrete=None), problem.start, thorough=True)
        if relaxed and not problem.discrete:
            incumbent.keep(relaxed)
        if ending == "unbounded":
            # With rational data, a feasible linear problem is unbounded if its relaxation is (Meyer, 1974).
            if relaxed and relaxed.attempt.status is Status.UNBOUNDED and problem.affine and incumbent.lowest:
                state.local = relaxed
            return bool(state.local or incumbent.unbounded)
        if incumbent.lowest:
            state.ending = ""
        elif relaxed and relaxed.is_proved_infeasible:
            state.local = relaxed
        else:
            state.near = relaxed.x if relaxed else None
            seconds = min(max(_NARROWING, state.elapsed), self.monitor.remaining() / 2)
            state.conflict = conflict.narrowed(problem, self._job(), self._ending, time.monotonic() + seconds)
        return not incumbent.lowest

    def _ending(self, job: Job) -> str:
        assert self.link
        self.link.submit(job)
        while not ((reports := self.link.reports(_POLL)) and reports[-1].ending):
            self.monitor.check_time()
        if reports[-1].ending == "failed":
            self.close()
            self._open()
        return reports[-1].ending
