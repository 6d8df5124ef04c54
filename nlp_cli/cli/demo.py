"""`nlp demo`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module

import click
import numpy as np

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.terminal.console import table, text


@np.errstate(all="ignore")
def run(topic: str | None, order: Sequence[str]) -> int:
    lesson, topics = Lesson(), {name: import_module(f"nlp_cli.cli.lessons.{name}") for name in order}
    if topic is None:
        lesson.console.print(
            table(("Tutorial", ""), ((f"nlp demo {name}", topics[name].__doc__ or "") for name in order), (0, 1))
        )
        if not (sys.stdin.isatty() and lesson.console.is_terminal):
            topic = "all"
        else:
            topic = click.prompt(
                "\nWhich one", type=click.Choice([*order, "all"]), default=order[0], show_choices=False
            )
    for k, name in enumerate(order if topic == "all" else [str(topic)]):
        if k:
            lesson.pause()
        lesson.console.print()
        lesson.console.rule(text(f"{name}: {topics[name].__doc__}", "bold"), align="left", style="dim")
        topics[name].teach(lesson)
    return 0
