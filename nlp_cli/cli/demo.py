"""`nlp demo`. Each tutorial solves a bundled problem afresh, and every number in it comes from that run."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import click
import numpy as np
from rich.syntax import Syntax

from nlp_cli.batches.tasks import Task, prepare
from nlp_cli.core import bundled, options
from nlp_cli.core.events import Iterate
from nlp_cli.core.result import Result
from nlp_cli.report import charts, details, sketch, summary
from nlp_cli.report.console import number, section, table, terminal, text


class Lesson:
    def __init__(self) -> None:
        self.console = terminal()
        self.iterates: list[Iterate] = []

    def say(self, words: str) -> None:
        section(self.console, words)

    def pause(self) -> None:
        if sys.stdin.isatty() and self.console.is_terminal:
            click.pause("\nPress any key to go on...")

    def present(self, name: str, before: str, after: str = "") -> None:
        """Open a lesson with a bundled file, less its bookkeeping."""
        self.say(before)
        self.path = bundled.examples()[name]
        kept, skipping = [], False
        for line in self.path.read_text(encoding="utf-8").splitlines():
            skipping = line.startswith(("description", "source", "expect")) or (skipping and line.startswith(" "))
            kept += [] if skipping else [line]
        self.console.print()
        self.console.print(
            Syntax(
                "\n".join(kept), "yaml", theme="ansi_dark", background_color="default", word_wrap=True, padding=(0, 2)
            )
        )
        if after:
            self.say(after)
        self.pause()

    def solve(self, **given: Any) -> Result:
        prepared, events = prepare(Task(str(self.path), options.checked(given))), []  # type: ignore[var-annotated]
        result = prepared.run([events.append])
        self.problem, self.iterates = prepared.problem, [event for event in events if isinstance(event, Iterate)]
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def draw(self, chart: charts.Chart) -> None:
        section(self.console, sketch.draw(chart, self.console))

    def steps(self, last: str, value: Callable[[Iterate], str]) -> None:
        def row(point: Iterate) -> tuple[str, ...]:
            objective = None if point.objective is None else self.problem.sign * point.objective
            return str(point.iteration), *(number(x, 7) for x in point.x), number(objective, 10), value(point)

        names = map(self.problem.variable_name, range(self.problem.n))
        section(self.console, table(("Iteration", *names, "Objective", last), map(row, self.iterates), ()))

    def suggest(self, words: str, flags: str) -> None:
        section(self.console, text(f"Try: {words}", "bold"), text(f"  nlp solve {self.path.name} {flags}", "cyan"))


def writing(lesson: Lesson) -> None:
    """How to write a problem file."""
    lesson.present(
        "can",
        "Which can holds a litre with the least metal? A problem file names the unknowns, the goal and the rules:",
        "Parameters are constants. A variable may have a start and bounds. The objective and the rows are ordinary "
        "maths, and a row may have a name. You write no derivatives, and choose no algorithm.",
    )
    result = lesson.solve()
    lesson.console.print()
    summary.show(lesson.console, result)
    lesson.say(
        f"The height is {result.x['height'] / result.x['radius']:.3g} times the radius. The multiplier prices the row: "
        f"one more cubic centimetre needs {result.constraints.multipliers[0]:.3g} square centimetres more metal."
    )
    lesson.say(
        "`nlp examples can` copies this file for you to edit, and `nlp check can.yaml` shows how it is understood."
    )
    lesson.suggest("other sizes of can.", "--sweep volume=250:1000:4")


def fsqp(lesson: Lesson) -> None:
    """Feasible SQP: every iterate obeys the constraints."""
    lesson.present(
        "p12",
        "Most solvers cut corners and become feasible only at the end. FSQP stays inside, so you can stop "
        "it at any time.",
    )
    result = lesson.solve(classic=True, eps=1e-6)
    lesson.say("This is the published algorithm. It tilts each step into the ellipse, then bends it along the edge.")
    lesson.draw(charts.path(lesson.problem, result, lesson.iterates))
    lesson.steps("Violation", lambda point: number(point.violation))
    lesson.pause()
    lesson.draw(charts.convergence(lesson.problem, lesson.iterates))
    lesson.say(
        f"The violation is 0 throughout, and ktnorm, the error in the optimality conditions, falls ever faster. At the "
        f"minimum of {number(result.total)} the row is active, with multiplier "
        f"{result.constraints.multipliers[0]:.3g}: "
        "raising its 25 a little would change the minimum at that rate."
    )
    lesson.suggest("a method that may leave the ellipse, and watch each iteration.", "--algorithm sqp --iprint 2")


def conopt(lesson: Lesson) -> None:
    """Shares that are non-negative and add up to 1."""
    lesson.present(
        "dice-mixture",
        "Three kinds of dice, two of them loaded, were thrown 600 times in all. What share of the throws did "
        "each make?",
    )
    result = lesson.solve()
    lesson.say(
        "nlp sees a simplex and picks CONOPT, which writes each share as a square, so that none can go negative."
    )
    lesson.steps("Sum", lambda point: number(point.x.sum()))
    lesson.draw(charts.variables(lesson.problem, lesson.iterates))
    details.show(lesson.console, result)
    lesson.say(
        "A log-likelihood like this is concave, so that gap proves that no other shares explain the throws better."
    )
    lesson.suggest(
        "counts that the third die cannot help to explain; its share becomes exactly 0.",
        '--set "counts=[70,90,90,90,90,170]"',
    )


def l1(lesson: Lesson) -> None:
    """Fitting data that have outliers."""
    lesson.present(
        "line",
        "Seven of these eight readings lie near a line, and the last is wild. We add up absolute errors, not squares.",
    )
    result = lesson.solve()
    lesson.steps("Step", lambda point: point.step)
    lesson.draw(charts.fit(lesson.problem, result))
    lesson.pause()
    details.show(lesson.console, result)
    lesson.say(
        "Least squares is dragged down to a slope of "
        f"{result.details['l1']['least_squares']['x']['slope']:.3g}. The l1 line "
        f"keeps {result.x['slope']:.3g}: it passes through two readings, and cares only which side the others are on."
    )
    lesson.suggest("a far wilder reading. The l1 line does not move.", '--set "y=[0.75,2,3,4.25,4.75,6.5,7.25,-100]"')


def flipschitz(lesson: Lesson) -> None:
    """Radios that find the best powers by talking to each other."""
    lesson.present(
        "radio-network",
        "Eight radios disturb one another along the links in a CSV file. Each wants the least power at "
        "which it is heard.",
    )
    result = lesson.solve(iteration="sync", eps=1e-8)
    lesson.say(
        "In each round, every radio sets its power to just what its own row demands. No one sees the whole problem."
    )
    lesson.draw(charts.variables(lesson.problem, lesson.iterates[:9]))
    details.show(lesson.console, result)
    lesson.pause()
    lossy = lesson.solve(iteration="async", loss=0.3, eps=1e-8)
    lesson.say(
        f"The powers settle in {result.iterations} rounds, at a total of {number(result.total, 7)}. With "
        "delays, and 30% of "
        f"the messages lost, it takes {lossy.iterations} rounds to reach {number(lossy.total, 7)}."
    )
    lesson.suggest("messages rounded to two decimals, and see how far off that leaves them.", "--quantum 0.01")


def signals(lesson: Lesson) -> None:
    """A global search for the signals that are easiest to tell apart."""
    lesson.present(
        "laplacian-sine-sine-8",
        "A transmitter needs eight signals of limited amplitude. The two most alike should differ as much as possible.",
    )
    few = lesson.solve(search="multistart", starts=10)
    lesson.say(
        f"There are many local optima. Ten random starts find {few.details['search']['distinct']}, the "
        f"best being {number(few.total)}."
    )
    result = lesson.solve()
    lesson.say(
        "The default search screens thousands of sets at once, polishes the best with FSQP, then hops from the leaders."
    )
    details.show(lesson.console, result)
    lesson.say(
        f"Each @ is a signal. {number(result.total)} is the best found: no search of this kind can prove it global."
    )
    lesson.suggest("the paper's own strategy.", "--global mlsl")


_LESSONS = {lesson.__name__: lesson for lesson in (writing, fsqp, conopt, l1, flipschitz, signals)}


@np.errstate(all="ignore")
def run(topic: str | None, order: Sequence[str]) -> int:
    lesson = Lesson()
    if topic is None:
        lesson.console.print(
            table(("Tutorial", ""), ((f"nlp demo {name}", _LESSONS[name].__doc__ or "") for name in order), (0, 1))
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
        lesson.console.rule(text(f"{name}: {_LESSONS[name].__doc__}", "bold"), align="left", style="dim")
        _LESSONS[name](lesson)
    return 0
