"""Feasible SQP: every iterate obeys the constraints."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.pictures import charts
from nlp_cli.report.terminal.console import number


def teach(lesson: Lesson) -> None:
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
        f"minimum of {number(result.total)} the constraint is active, with multiplier "
        f"{result.constraints.multipliers[0]:.3g}: "
        "raising its 25 a little would change the minimum at that rate."
    )
    lesson.suggest("a method that may leave the ellipse, and watch each iteration.", "--algorithm sqp --iprint 2")
