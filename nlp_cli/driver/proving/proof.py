"""`--global prove`. SCIP bounds the optimum in its own process, while we polish its points and search for better ones.

Nothing that SCIP says is taken as it stands. Its points go through the checker. Its bound is floating point, so it is
withdrawn if a point of ours beats it. A gap that its tolerances leave open is tried again with tighter ones.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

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
from nlp_cli.driver.proving.conclusion import State, concluded
from nlp_cli.driver.proving.edges import lowest_edge
from nlp_cli.driver.proving.gap import Gap
from nlp_cli.driver.proving.incumbent import Found, Incumbent, fixed_at
from nlp_cli.driver.proving.region import Region
from nlp_cli.driver.proving.tree import Tree, descend
from nlp_cli.modelling.scip.job import TIGHT, TOLERANCE, Job, Report
from nlp_cli.modelling.scip.link import Link

_QUIET = 1.0  # seconds in which SCIP works undisturbed, so that a quick run always gives the same answer
_POLL = 0.1  # seconds
_SHARE = 0.25  # of the time so far, that one local solve of the search may take
_CHECKS = 4  # random starts that test even the quickest proof
_STARTS = 100  # when there is no bound to wait for
_PATIENCE = 60  # steps of the search that find nothing, after which it rests for as long as it works
_NODES = 20_000  # of our own tree, without a time limit
_ROUNDS = 4
_RESCALED = 32  # a scale that is off by this factor is worth another round
_ROOM = 0.9  # of the gap is SCIP's to use; the rest is for what polishing adds to its point
_MARGIN = 1e-7  # by which a point is sought beyond a strict inequality
_ON_THE_WAY = 1e3  # in a variable's magnitudes
_NARROWING = 10.0  # seconds for cutting a conflict down, or as long as it took to find


def prove(problem: Problem, options: Options, monitor: Monitor, local: Callable[[LocalRun, Attempt], Result]) -> Result:
    """`local` makes the result of a local solve."""
    if problem.discrete and options.search not in (None, "prove"):
        hint = f"Leave it out, or add {options.spelled('relax')} to treat them as continuous."
        raise InputError(f"{options.spelled('global', options.search)} cannot take integer variables", None, hint)
    proof, stop = _Proof(problem, options, monitor), None
    try:
        stoppable(proof.run, monitor.clock)
    except (Halt, KeyboardInterrupt) as halt:
        stop = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
    finally:
        proof.close()
    state = replace(proof.state, history=list(proof.state.history))
    return concluded(problem, proof.incumbent, state, stop, local)


class _Proof:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        if discrete := problem.discrete:
            lower, upper = discrete.ceil(problem.lower), discrete.floor(problem.upper)
            for j in np.flatnonzero(lower > upper)[:1].tolist():
                raise InputError(f"{problem.variable_name(j)} may not take the value {problem.lower[j]:.10g}")
            problem = replace(problem, lower=lower, upper=upper).starting_at(problem.start)
        self.problem, self.options, self.monitor = problem, options, monitor
        self.incumbent = Incumbent(problem, options, monitor)
        self.state = State(Gap(options.gap, 1.0))
        self.link: Link | None = None
        self._looked_from: Found | None = None
        self.first: Array | None = None  # a point that seems feasible, which SCIP gets before the checker has seen it

    def close(self) -> None:
        link, self.link = self.link, None
        if link:
            link.close()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.monitor.clock.began

    @property
    def is_done(self) -> bool:
        incumbent, state = self.incumbent, self.state
        value = min(incumbent.value, state.endless.value if state.endless else np.inf)
        return bool(incumbent.unbounded) or state.gap.is_closed(value, state.trusted(value))

    @property
    def is_proved(self) -> bool:
        """Whether the gap is closed by a point that the checker has passed."""
        found, state = self.incumbent.verified, self.state
        return bool(
            self.incumbent.unbounded
            or (found and state.gap.is_closed(found.value, state.trusted(self.incumbent.value)))
        )

    @np.errstate(all="ignore")
    def run(self) -> None:
        problem, state, incumbent = self.problem, self.state, self.incumbent
        choice.choose(problem, self.options)
        if not (problem.is_convex and not problem.discrete) and problem.structure.formulas:
            self._open()
        self.region = Region(problem, self.options.seed)
        self._begin()
        if state.local:
            return
        state.gap = Gap(self.options.gap, self.region.objective_size())
        incumbent.floor = state.gap.denominator(0.0)
        ending = self._with_scip() if self._open() else ""
        if ending in ("infeasible", "unbounded") and not incumbent.unbounded and self._explain(ending):
            return
        if not (self.is_proved or state.endless):
            self._alone()
        self._look_at_edges()
        self._tell()

    def _open(self) -> bool:
        if not self.problem.structure.formulas:
            self.state.obstacle = "SCIP needs the formulas, and a black box has none"
        elif not (self.link or self.state.obstacle):
            try:
                self.link = Link.opened()
            except OSError as error:
                self.state.obstacle = f"SCIP could not be started ({error.strerror})"
        return bool(self.link)

    def _begin(self) -> None:
        """One local solve from the user's start. It settles a convex problem, and shows the magnitudes of any other."""
        problem, incumbent = self.problem, self.incumbent
        if problem.is_convex and not problem.discrete:
            found = incumbent.solved(problem, problem.start, thorough=True)
            self.state.local = found if found and found.attempt.settled else None
            if self.state.local:
                return
        incumbent.seconds = min(_QUIET, self.monitor.remaining()) / 2
        outcome = incumbent.quickly(replace(problem, discrete=None), problem.start)
        self.first = outcome.x if outcome and outcome.stop is None else None
        self._measure(problem.start if self.first is None else self.first)
        if problem.discrete:  # the start may be an earlier answer
            start = fixed_at(problem, problem.start).start
            self.first = None if problem.violation(start) else start

    def _measure(self, x: Array) -> None:
        self.region.measure(x)
        self.incumbent.sizes = self.region.sizes

    # With SCIP

    def _job(self) -> Job:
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
            wanted,
            wanted * min(scale, gap.denominator(0.0)),
            seed=self.options.seed,
        )

    def _with_scip(self) -> str:
        """How SCIP's last round ended."""
        incumbent, state, tolerance, ending = self.incumbent, self.state, TOLERANCE, ""
        search = self._search()
        for _ in range(_ROUNDS):
            job = self._job()._replace(tolerance=tolerance)
            state.bound = earlier = -np.inf if state.gap.is_beaten(incumbent.value, state.bound) else state.bound
            report = self._round(job, search)
            if report.ending == "infeasible" and ending == "optimal":  # it had a point, which it has only lost
                state.bound = earlier
                break
            ending, state.obstacle = report.ending, report.reason
            if ending == "failed":
                state.obstacle, state.bound = f"SCIP failed: {report.reason}", earlier
                self.close()
                self.link = Link()
            for _ in islice(search, _CHECKS * (ending == "infeasible" and not incumbent.lowest)):
                self._tell()
            if ending == "refused" or incumbent.unbounded or (ending == "infeasible" and not incumbent.lowest):
                return ending
            assert job.scale
            rescaled = ending == "optimal" and job.scale > _RESCALED * state.gap.scale(incumbent.value)
            if ending in ("", "unbounded") or (not rescaled and (self.is_done or tolerance == TIGHT)):
                break
            tolerance = tolerance if rescaled else TIGHT
            if incumbent.lowest:
                self._measure(incumbent.lowest.x)
        if ending == "optimal" and self.problem.structure.switches and not self.is_done:
            self._round(self._job()._replace(tolerance=TIGHT, margin=_MARGIN), iter(()))
        return ending

    def _round(self, job: Job, search: Iterator[None]) -> Report:
        """SCIP's last report; one with no ending if the gap closed without it."""
        link, incumbent, state = self.link, self.incumbent, self.state
        assert link
        link.submit(job)
        offered, nodes, last, points, closed = incumbent.value, state.nodes, Report(), list[Array](), np.inf
        quiet = self.elapsed + min(_QUIET, self.monitor.remaining() * _SHARE)
        incumbent.seconds, wait, idle = max(_QUIET, self.elapsed * _SHARE), 0.0, 0
        self._settle_first()
        self._look_at_edges()
        incumbent.insists = False
        for _ in islice(search, _CHECKS * (not self.problem.discrete)):
            if self.elapsed > quiet:
                break
        while link.busy and not incumbent.unbounded:
            self.monitor.check_time()
            for last in link.reports(_POLL if self.elapsed < quiet else wait):
                points += [] if last.x is None else [last.x]
                state.nodes = max(state.nodes, nodes + last.nodes)
                if job.scale and not job.margin:  # else it is the bound of a smaller problem
                    state.bound = max(state.bound, last.bound)
            self._tell()
            if link.busy and self.elapsed < quiet:
                continue
            incumbent.seconds = min(
                max(_QUIET, self.elapsed * _SHARE) if link.busy else np.inf, self.monitor.remaining() / 2
            )
            incumbent.insists = not link.busy
            self._polish(points)
            if incumbent.lowest and incumbent.value < offered:
                offered, idle = incumbent.value, 0
                link.offer(incumbent.lowest.x)
            closed = min(closed, self.elapsed) if self.is_done else np.inf
            if self.elapsed > closed + _QUIET:  # SCIP has had a moment to tell apart the points within the gap
                break
            began, wait, idle = self.elapsed, _POLL, idle + 1
            incumbent.seconds = min(max(_QUIET, began * _SHARE), self.monitor.remaining() / 2)
            if link.busy and closed == np.inf and next(search, False) is None:
                wait = (self.elapsed - began) * (idle > _PATIENCE)
        if link.busy:
            self.close()
        return last

    def _settle_first(self) -> None:
        first, self.first = self.first, None
        if first is not None:
            self.incumbent.settle(first, is_near=not self.problem.discrete)

    def _polish(self, points: list[Array]) -> None:
        """SCIP's latest point; and earlier ones, while they promise more than we have."""
        incumbent, problem, is_latest = self.incumbent, self.problem, True
        while points:
            x, may_jump = points.pop(), is_latest and not problem.structure.smooth  # then its value says little
            if finite(x) and (may_jump or incumbent.promises(x)) and (is_latest or not self.is_proved):
                incumbent.settle(x)
            is_latest = False
        self._look_at_edges()
        self._tell()

    def _look_at_edges(self) -> None:
        """Once for each best point."""
        problem, incumbent, best = self.problem, self.incumbent, self.incumbent.best
        if not best or best is self._looked_from:
            return
        self._looked_from, edge = best, lowest_edge(problem, best.x, best.value)
        self.state.endless = edge if edge and edge.is_endless else None
        if edge and (edge.is_endless or incumbent.promises(edge.x)):
            if not edge.is_endless:
                incumbent.settle(edge.x, is_near=False)
            # Whether it falls without limit is seen on the way there, and not at the end.
            part = np.clip(edge.x, best.x - _ON_THE_WAY * self.region.sizes, best.x + _ON_THE_WAY * self.region.sizes)
            part = part if np.any(part != edge.x) else edge.x + (best.x - edge.x) / _ON_THE_WAY**2
            posed = fixed_at(problem, best.x)
            if edge.is_endless:
                free = np.arange(problem.n) == edge.variable
                lower, upper = np.where(free, [problem.lower, problem.upper], [posed.lower, posed.upper])
                posed = replace(posed, lower=lower, upper=upper)
            incumbent.seconds = np.inf
            found = incumbent.solved(posed, posed.starting_at(part).start)
            if found and found.attempt.status is Status.UNBOUNDED:
                incumbent.keep(found)

    def _explain(self, ending: str) -> bool:
        """Whether SCIP's finding of no point, or of no bound, stands. Our own account is preferred where there is one."""
        problem, incumbent, state = self.problem, self.incumbent, self.state
        if ending == "infeasible" and incumbent.lowest:
            return False
        incumbent.seconds = max(_NARROWING * _SHARE, self.elapsed)
        if ending == "unbounded":
            report = self._round(self._job()._replace(scale=None), iter(())) if not incumbent.lowest else None
            ending = "infeasible" if report and report.ending == "infeasible" else ending
            state.bound = -np.inf
        state.ending = ending
        may_prove = ending == "unbounded" or (problem.structure.convex and problem.structure.convex.constraints)
        relaxed = incumbent.solved(replace(problem, discrete=None), problem.start, thorough=True) if may_prove else None
        if relaxed and not problem.discrete:
            incumbent.keep(relaxed)
        status = relaxed and relaxed.attempt.status
        if ending == "unbounded":
            # With rational data, a feasible linear problem is unbounded if its relaxation is (Meyer, 1974).
            if status is Status.UNBOUNDED and problem.affine and incumbent.lowest:
                state.local = relaxed
            return bool(state.local or incumbent.unbounded)
        if relaxed and relaxed.attempt.outcome.details.get("infeasibility", {}).get("proved"):
            state.local = relaxed
        elif not incumbent.lowest:
            state.near = relaxed.x if relaxed else None
            seconds = min(max(_NARROWING, self.elapsed), self.monitor.remaining() / 2)
            state.conflict = conflict.narrowed(problem, self._job(), self._ending, time.monotonic() + seconds)
        return not incumbent.lowest

    def _ending(self, job: Job) -> str:
        assert self.link
        self.link.submit(job)
        while not ((reports := self.link.reports(_POLL)) and reports[-1].ending):
            self.monitor.check_time()
        return reports[-1].ending

    # Our own search

    def _search(self) -> Iterator[None]:
        """Without end, a local solve at each step: nodes of our own tree, in turn with hops from the best point."""
        problem, region, incumbent = self.problem, self.region, self.incumbent
        tree = Tree(incumbent, region.lower, region.upper, alone=False).steps() if problem.discrete else iter(())
        is_free = np.delete(region.lower < region.upper, problem.discrete.variables if problem.discrete else [])
        hops = self._hops() if is_free.any() and not problem.is_convex else iter(())
        while busy := [source for source in (tree, hops) if next(source, False) is None]:
            yield from (None for _ in busy[:1])

    def _hops(self) -> Iterator[None]:
        incumbent, problem = self.incumbent, self.problem
        for share, way in self.region.moves():
            centre = incumbent.lowest.x if incumbent.lowest else problem.start
            x = self.region.moved(centre, share, way) if incumbent.lowest else self.region.anywhere(centre)
            if incumbent.lowest and problem.discrete:
                x[problem.discrete.variables] = centre[problem.discrete.variables]
            incumbent.explore(x)
            yield

    def _alone(self) -> None:
        """The search for the best point, where SCIP has left no proof."""
        problem, incumbent, state, options = self.problem, self.incumbent, self.state, self.options
        incumbent.seconds, incumbent.insists = np.inf, True
        self._settle_first()

        def follow(steps: Iterator[None], most: int | None) -> bool:
            """Whether they came to their end, or need not."""
            for _ in islice(steps, most):
                if tree:
                    state.nodes, state.own_bound = nodes + tree.nodes, tree.bound
                self._tell()
                if incumbent.unbounded or (self.is_proved and not tree):
                    return True
            return next(steps, False) is False

        tree, nodes, most = None, state.nodes, None if options.time_limit else _NODES
        if incumbent.lowest and not (incumbent.best and incumbent.best.is_verified):
            incumbent.settle(incumbent.lowest.x, thorough=True)
        if problem.discrete and not self.is_proved:
            if state.ending != "unbounded" and state.bound == -np.inf:
                tree = Tree(incumbent, self.region.lower, self.region.upper, alone=True)
                state.is_spent = not follow(tree.steps(), None if tree.enumerates else most)
            if self.is_proved or (tree and tree.bound == np.inf):
                return
            state.is_spent |= not follow(descend(incumbent), _STARTS if state.ending == "unbounded" else most)
        if not (problem.is_convex or (problem.discrete and np.size(problem.discrete.variables) == problem.n)):
            follow(self._hops(), _CHECKS if self.is_done else options.starts or _STARTS)
        if not self.is_proved:  # a weak optimum stands only if no lower point is found beside it
            state.last = incumbent.settle(incumbent.best.x if incumbent.best else problem.start, thorough=True)
            if incumbent.verified and state.last and not state.last.is_verified:
                incumbent.verified = None

    def _tell(self) -> None:
        state, value = self.state, self.incumbent.value
        event = state.bounds(self.problem.statement.sign, value, self.elapsed)
        if not state.history or state.history[-1][2:] != event[2:]:
            state.record(event)
        self.monitor.emit(event)
