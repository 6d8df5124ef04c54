"""How to write a problem file."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.terminal import summary


def teach(lesson: Lesson) -> None:
    lesson.present(
        "can",
        "Which can holds a litre with the least metal? A problem file names the unknowns, the goal and the rules:",
        "Parameters are constants. A variable may have a start and bounds. The objective and constraints are plain "
        "maths, and a constraint may have a name. You write no derivatives, and choose no algorithm.",
    )
    result = lesson.solve()
    lesson.console.print()
    summary.show(lesson.console, result)
    lesson.say(
        f"The height is {result.x['height'] / result.x['radius']:.3g} times the radius. As for the multiplier: "
        f"one more cubic centimetre needs {result.constraints.multipliers[0]:.3g} square centimetres more metal."
    )
    lesson.say(
        "`nlp examples can` copies this file for you to edit, and `nlp check can.yaml` shows how it is understood."
    )
    lesson.suggest("other sizes of can.", "--sweep volume=250:1000:4")
