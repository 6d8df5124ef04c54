"""`nlp check`."""

from __future__ import annotations

from typing import Any

from nlp_cli.batches.tasks import Task, prepare
from nlp_cli.core.files import Files
from nlp_cli.report.console import terminal


def run(path: str, given: dict[str, Any]) -> int:
    from nlp_cli.modelling.typeset import typeset
    from nlp_cli.reading.problem_file import read_model
    from nlp_cli.report import inspection

    files, console = Files(), terminal()
    prepared = prepare(Task(path, given, files=files))
    names = [family.name for family in prepared.problem.variable_families]
    unicode, formulas = console.encoding.startswith("utf"), not path.lower().endswith(".nl")
    maths = typeset(read_model(path, files), names, console.width, unicode) if formulas else ()
    inspection.show(console, prepared, list(maths))
    return 0
