"""`nlp check`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from nlp_cli.batches.tasks import Task, prepare
from nlp_cli.cli.solve import or_example
from nlp_cli.core.files import Files
from nlp_cli.report.terminal.console import terminal


def run(path: str, given: dict[str, Any], derivatives: bool) -> int:
    from nlp_cli.report.check import inspection

    files, console, path = Files(), terminal(), or_example(path)
    prepared = prepare(Task(path, given, files=files))
    maths: Iterable[tuple[str, str]] = ()
    if not path.lower().endswith(".nl"):  # which holds no formulas as text
        from nlp_cli.modelling.language.typeset import typeset
        from nlp_cli.reading.problem_file import read_model

        names = [family.name for family in prepared.problem.statement.variable_families]
        maths = typeset(read_model(path, files), names, console.width, console.encoding.startswith("utf"), derivatives)
    inspection.show(console, prepared, maths, derivatives)
    return 0
