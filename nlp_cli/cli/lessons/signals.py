"""A global search for the signals that are easiest to tell apart."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.terminal import details
from nlp_cli.report.terminal.console import number


def teach(lesson: Lesson) -> None:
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
