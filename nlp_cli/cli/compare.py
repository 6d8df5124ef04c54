"""`nlp compare`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nlp_cli.batches.tasks import Prepared, Task, prepare
from nlp_cli.cli import outputs
from nlp_cli.cli.solve import or_example
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import ALGORITHMS
from nlp_cli.core.results.result import Result, Status
from nlp_cli.driver import choice
from nlp_cli.report.exports import machine
from nlp_cli.report.terminal import tables
from nlp_cli.report.terminal.console import terminal

_VARIANTS: dict[str, list[dict[str, Any]]] = {
    "fsqp": [{"mode": 0}, {"mode": 1}, {"mode": 0, "classic": True}, {"mode": 1, "classic": True}],
    "conopt": [{}, {"classic": True}],
    "flipschitz": [{"iteration": kind} for kind in ("newton", "sync", "async", "lagrangian")],
}
_SECONDS = 30.0  # for each run, unless --time-limit says otherwise


def run(path: str, given: dict[str, Any]) -> int:
    prepared = prepare(Task(or_example(path), given))
    problem = prepared.problem
    if problem.dynamics:
        from nlp_cli.driver.dynamics.refinement import Refinement

        with np.errstate(all="ignore"):
            problem = Refinement(problem, prepared.options).first().problem
    refused = {name: why for name in ALGORITHMS[1:] if (why := choice.obstacle(problem, name))}
    if "flipschitz" not in refused and choice.choose(problem, prepared.options)[0] != "flipschitz":
        from nlp_cli.solvers.flipschitz.conditions import qualify

        with np.errstate(all="ignore"):
            found = qualify(problem)
        refused |= {} if found.case else {"flipschitz": found.account}
    fitting = [name for name in ALGORITHMS[1:] if name not in refused]
    if not fitting:
        raise InputError("no algorithm can take this problem", None, "`nlp check` says why.")
    runs = []
    for name, result in _runs(prepared, fitting):
        runs.append((name, result))
        if prepared.options.json:
            outputs.emit(machine.json_line(machine.as_dict(result) | {"method": name}))
        if result.status is Status.INTERRUPTED:
            break
    if not prepared.options.json:
        tables.comparison(terminal(), runs, refused)
    return outputs.exit_code([result for _, result in runs], any(result.success for _, result in runs))


def _runs(prepared: Prepared, algorithms: list[str]) -> Iterator[tuple[str, Result]]:
    options = prepared.options._replace(classic=False, time_limit=prepared.options.time_limit or _SECONDS)
    for algorithm in algorithms:
        # One untimed iteration first, so that the first row does not pay for imports and compiling.
        prepared._replace(
            options=options._replace(algorithm=algorithm, miter=1, search=None, relax=True), design=None
        ).run()
        for variant in _VARIANTS.get(algorithm, [{}])[: 2 if prepared.design else None]:
            words = [
                "classic" if key == "classic" else f"mode {value}" if key == "mode" else value
                for key, value in variant.items()
            ]
            yield (
                " ".join([algorithm, *words]),
                prepared._replace(options=options._replace(algorithm=algorithm, **variant)).run(),
            )
