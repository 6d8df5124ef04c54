"""One job, from the building of SCIP's model to its ending."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import pyscipopt as scip

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.scip.builder import Builder, Impassable
from nlp_cli.modelling.scip.job import Job, Report
from nlp_cli.modelling.scip.reader import read

_PERIOD = 0.05  # seconds between reports of the bound
_ENDINGS = dict.fromkeys(("optimal", "gaplimit", "primallimit"), "optimal") | {"infeasible": "infeasible"}
_ENDINGS |= {"unbounded": "unbounded", "inforunbd": "unbounded"}
_SMALL = 1 / 32  # a scaled bound below which the absolute tolerances matter, so that it is lowered by them
_POLE = "the objective may fall towards a pole, where SCIP cannot see; bound the variables away from it"
_RESCALINGS = 3
_SEEDS = 2**31


def solve(job: Job, offers: deque[Array], tell: Callable[[Report], None]) -> Report:
    try:
        builder, least = read(scip.Model(), job)
        for _ in range(_RESCALINGS):
            if (sizes := builder.larger_sizes()) is None:
                break
            builder, least = read(scip.Model(), job._replace(sizes=sizes))
        misses_a_pole = builder.has_pole and least < read(scip.Model(), builder.job, clears_poles=True)[1]
    except Impassable as obstacle:
        return Report(ending="refused", reason=str(obstacle))
    model = builder.model
    model.hideOutput()
    model.setParams(
        {
            "misc/catchctrlc": False,
            "expr/pow/expandmaxexponent": 1,  # a square that is multiplied out loses its small values to cancellation
            "numerics/feastol": job.tolerance,
            "propagating/obbt/freq": 0 if job.tightens else -1,
            "limits/gap": job.gap,
            "limits/absgap": job.absolute_gap / (job.scale or 1.0),
            "limits/totalnodes": job.nodes,
            "randomization/randomseedshift": job.seed % _SEEDS,
        }
    )
    if job.scale and abs(least / job.scale) < model.infinity():
        model.setParam("limits/primal", (least + job.absolute_gap) / job.scale)
    if job.start is not None and (solution := builder.solution(job.start)):
        model.addSol(solution)
    exchange = _Exchange(builder, job.scale or 1.0, least, not misses_a_pole, offers, tell)
    timing = scip.SCIP_HEURTIMING.BEFORENODE | scip.SCIP_HEURTIMING.DURINGLPLOOP
    model.includeHeur(exchange, "nlp", "points from outside", "Y", timingmask=timing)
    model.attachEventHandlerCallback(exchange.on_point, [scip.SCIP_EVENTTYPE.BESTSOLFOUND])
    model.optimizeNogil()
    last = exchange.report(model.getNSols() > 0)._replace(ending=_ENDINGS.get(model.getStatus(), "limit"))
    model.free()
    return last._replace(reason=_POLE) if misses_a_pole else last


class _Exchange(scip.Heur):  # type: ignore[misc]
    """To SCIP, our search is one of its heuristics."""

    def __init__(
        self,
        builder: Builder,
        scale: float,
        least: float,
        trusted: bool,
        offers: deque[Array],
        tell: Callable[[Report], None],
    ) -> None:
        self.builder, self.scale, self.least, self.offers, self.tell = builder, scale, least, offers, tell
        self.due, self.offering, self.trusted = 0.0, False, trusted

    def report(self, with_point: bool) -> Report:
        model = self.builder.model
        bound = model.getDualbound()
        bound -= self.builder.job.tolerance * (abs(bound) < _SMALL)
        bound = math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound * self.scale
        x = self.builder.point(model.getBestSol()) if with_point else None
        return Report(max(bound, self.least) if self.trusted else self.least, model.getNTotalNodes(), x)

    def on_point(self, model: Any, event: Any) -> None:
        if not self.offering:
            self.tell(Report(x=self.builder.point(model.getBestSol())))

    def heurexec(self, timing: Any, is_infeasible: bool) -> dict[str, Any]:
        if (now := time.monotonic()) > self.due:
            self.due = now + _PERIOD
            self.tell(self.report(False))
        self.offering = True
        taken = self.offers and (found := self.builder.solution(self.offers.pop(), self))
        taken = taken and self.model.trySol(found, printreason=False)
        self.offering = False
        return {"result": scip.SCIP_RESULT.FOUNDSOL if taken else scip.SCIP_RESULT.DIDNOTRUN}
