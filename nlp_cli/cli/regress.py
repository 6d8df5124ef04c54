"""`nlp test`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from nlp_cli.batches import regression
from nlp_cli.batches.tasks import Finished
from nlp_cli.cli import outputs
from nlp_cli.cli.batch import Batch
from nlp_cli.core.errors import printable
from nlp_cli.core.result import Result
from nlp_cli.report import machine
from nlp_cli.report.console import duration


def run(paths: Sequence[str], given: dict[str, Any], junit: str | None, save: str | None, against: str | None) -> int:
    baseline = None if against is None else regression.read_baseline(against)
    batch = Batch(paths, given, (junit, save), [None if against == save else against])
    cases: list[tuple[str, Result | None, list[str]]] = []
    keys = regression.Keys(paths, baseline)

    def judge(finished: Finished) -> list[str]:
        result = finished.result
        key, misses = keys.of(result), regression.misses(result, finished.expect)
        if baseline is not None:
            misses += regression.changes(result, finished.expect, baseline.get(key))
        cases.append((key, result, misses))
        return misses

    batch.run(judge)
    if baseline and not batch.interrupted:
        ran = {key for key, _, _ in cases}
        for key in (key for key in baseline if key not in ran and keys.covers(key)):
            cases.append((key, None, ["it is in the baseline, but its file is gone"]))
            click.echo(f"{printable(key)}: FAIL: {cases[-1][2][0]}", err=not batch.printing)
    if junit:
        outputs.write_text(junit, machine.junit_text(cases))
    if save and (batch.interrupted or any(result.error for result in batch.results)):
        click.echo(f"The baseline {printable(save)} was not written, as some problems were not run.", err=True)
    elif save:
        outputs.write_text(save, regression.baseline_text({key: regression.record(r) for key, r, _ in cases if r}))
    failed = sum(bool(misses) for _, _, misses in cases)
    if batch.printing:
        batch.close(f"{len(cases) - failed:,} passed, {failed:,} failed, in {duration(batch.seconds)}.")
    return batch.exit_code(not failed)
