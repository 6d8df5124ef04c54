"""Shares that are non-negative and add up to 1."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.pictures import charts
from nlp_cli.report.terminal import details
from nlp_cli.report.terminal.console import number


def teach(lesson: Lesson) -> None:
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
