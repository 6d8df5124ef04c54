"""`nlp test`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click

from nlp_cli.batches import baseline, regression
from nlp_cli.batches.baseline import Baseline, Keys
from nlp_cli.batches.tasks import Finished
from nlp_cli.cli import outputs
from nlp_cli.cli.batch import Batch
from nlp_cli.core.errors import InputError, printable
from nlp_cli.core.running.interrupts import uninterrupted
from nlp_cli.report.exports.junit import Case, junit_text
from nlp_cli.report.terminal.console import duration, plural


def run(paths: Sequence[str], given: dict[str, Any], junit: str | None, save: str | None, against: str | None) -> int:
    before = None if against is None else baseline.read_baseline(against)
    renewed = against and save and os.path.realpath(against) == os.path.realpath(save)
    batch = Batch(paths, given, {"junit": junit, "save": save}, [] if renewed else [against])
    older = _to_update(save, paths, batch) if save else {}
    keys, cases = Keys(paths, before), []

    def judge(finished: Finished) -> list[str]:
        result = finished.result
        key, misses = keys.of(result), regression.misses(result, finished.expect)
        if before is not None:
            failures, remarks = baseline.changes(result, finished.expect, before.get(key))
            misses += failures
            result.warnings, result.notes = (*result.warnings, *remarks), [*result.notes, *remarks]
        cases.append(Case(key, result, misses))
        return misses

    batch.run(judge)
    whole = not (batch.interrupted or batch.failed)
    with suppress(KeyboardInterrupt), uninterrupted():
        ran = {case.key for case in cases}
        for key in (key for key in before or () if whole and key not in ran and keys.covers(key)):
            cases.append(Case(key, None, ["it is in the baseline, but its file is gone"]))
            click.echo(f"{printable(key)}: FAIL: {cases[-1].misses[0]}", err=not batch.printing)
        try:
            if junit:
                skipped = [Case(keys.of(result), result, (), skipped=True) for result in batch.skipped]
                outputs.write_text(junit, junit_text(cases + skipped))
        finally:
            if save and whole and not any(result.error for result in batch.results):
                _save(save, older, Keys(paths, older or before), batch)
            elif save:
                click.echo(f"The baseline {printable(save)} was not written, as some problems were not run.", err=True)
    failed = sum(bool(case.misses) for case in cases)
    if batch.printing:
        counts = f"{len(cases) - failed:,} passed, {failed:,} failed" + f", {len(batch.skipped):,} skipped" * (
            not whole
        )
        batch.close(f"{counts}, in {duration(batch.seconds)}.")
        if failed and all(baseline.is_only_counts(case.misses) for case in cases):
            click.echo("Only counts changed, as they may between processors. --save records them anew.")
    return batch.exit_code(not failed)


def _to_update(path: str, paths: Sequence[str], batch: Batch) -> Baseline:
    """The entries of the baseline that --save is about to replace."""
    if batch.options.force or not (os.path.isfile(path) and os.path.getsize(path)):
        return {}
    hint = "Choose another name, or add --force to replace it."
    try:
        older = baseline.read_baseline(path)
    except InputError as error:
        raise InputError(error.message, error.place, hint) from None
    if not Keys(paths, older).is_related(older, batch.files):
        raise InputError(f"'{path}' is the baseline of other problems, which would be lost", None, hint)
    return older


def _save(path: str, older: Baseline, keys: Keys, batch: Batch) -> None:
    """Entries outside what was tested stay as they were."""
    fresh = {keys.of(result): baseline.record(result) for result in batch.results}
    kept = {key: entry for key, entry in older.items() if key in fresh or not keys.covers(key)}
    outputs.write_text(path, baseline.baseline_text(kept | fresh))
    if untested := len(kept.keys() - fresh.keys()):
        click.echo(f"The baseline {printable(path)} keeps {plural(untested, 'problem')} not tested now.", err=True)
    if gone := [key for key in older if key not in kept]:
        names = ", ".join(gone[:5]) + ", ..." * (len(gone) > 5)
        click.echo(printable(f"The baseline {path} loses {plural(len(gone), 'problem')} now gone: {names}"), err=True)
