"""Radios that find the best powers by talking to each other."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.pictures import charts
from nlp_cli.report.terminal import details
from nlp_cli.report.terminal.console import number


def teach(lesson: Lesson) -> None:
    lesson.present(
        "radio-network",
        "Eight radios disturb one another along the links in a CSV file. Each wants the least power at "
        "which it is heard.",
    )
    result = lesson.solve(iteration="sync", eps=1e-8)
    lesson.say(
        "In each round, every radio sets its power to what its own constraint demands. No one sees the whole problem."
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
