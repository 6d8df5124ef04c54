"""Which charts `--plot` shows. `wanted` is the text of --draw: names, or `A vs B`, with commas between."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.core.running.events import Iterate, Transcribed
from nlp_cli.report.pictures import charts
from nlp_cli.report.pictures.chart import Chart
from nlp_cli.report.pictures.family_charts import family_chart
from nlp_cli.report.pictures.fit_charts import fit_charts
from nlp_cli.report.pictures.sweep_charts import Sweep
from nlp_cli.report.pictures.time_charts import requested_in_time, time_charts

_TELLING = 3  # iterations, below which a chart of them says nothing
_MOST = 6  # charts in a picture, unless more are asked for


def of_run(
    problem: Problem,
    result: Result,
    iterates: Sequence[Iterate],
    wanted: str | None = None,
    solved: Transcribed | None = None,
) -> list[Chart]:
    """`solved` is what a dynamic problem became."""
    fitted = solved or (problem, result)
    if wanted:
        from nlp_cli.report.pictures.requested import Requested

        in_time = [requested_in_time(result.paths, names) for names in _requests(wanted)]
        others = [names for names, chart in zip(_requests(wanted), in_time, strict=True) if not chart]
        with np.errstate(all="ignore"):
            return [*filter(None, in_time), *(Requested(*fitted, others).charts() if others else ())]
    if result.paths:
        return [*fit_charts(*fitted), *time_charts(result.paths)][:_MOST]
    families = {
        family.name: (entries, family)
        for entries in (result.variables, result.definitions)
        for family in entries.families
        if family.subscripts is not None and family.size > 1
    }
    if "signal_set" in result.details:
        return [charts.constellation(result)]
    if "branch_and_bound" in result.details:
        answer = fit_charts(*fitted) or [family_chart(*pair) for pair in list(families.values())[: _MOST - 1]]
        return [*answer, *charts.bounds(result)] or [charts.variables(problem, iterates)]
    if fits := fit_charts(*fitted):
        return fits
    if problem.n == problem.declared == 2 and not problem.dynamics:
        answer = [charts.path(problem, result, iterates)]
    else:
        answer = [family_chart(*pair) for pair in list(families.values())[: _MOST - 1]]
    if answer and result.iterations < _TELLING:
        return answer
    return [*(answer or [charts.variables(problem, iterates)]), charts.convergence(problem, iterates)]


def of_sweep(results: Sequence[Result], wanted: str | None = None) -> list[Chart]:
    sweep = Sweep(results)
    if not wanted:
        return sweep.usual()[:_MOST]
    return [sweep.against(*names) if names[1:] else sweep.against_parameter(*names) for names in _requests(wanted)]


def _requests(wanted: str) -> list[list[str]]:
    parts = re.split(r",(?![^\[]*\]|[^(]*\))", wanted)  # not the commas between subscripts or arguments
    return [re.split(r"\s+vs\.?\s+", part.strip(), maxsplit=1) for part in parts if part.strip()] or [[wanted]]
