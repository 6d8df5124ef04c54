"""Fitting data that have outliers."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.pictures.fit_charts import fit_charts
from nlp_cli.report.terminal import details


def teach(lesson: Lesson) -> None:
    lesson.present(
        "line",
        "Seven of these eight readings lie near a line, and the last is wild. We add up absolute errors, not squares.",
    )
    result = lesson.solve()
    lesson.steps("Step", lambda point: point.step)
    lesson.draw(fit_charts(lesson.problem, result)[0])
    lesson.pause()
    details.show(lesson.console, result)
    lesson.say(
        "Least squares is dragged down to a slope of "
        f"{result.details['l1']['least_squares']['x']['slope']:.3g}. The l1 line "
        f"keeps {result.x['slope']:.3g}: it passes through two readings, and cares only which side the others are on."
    )
    lesson.suggest("a far wilder reading. The l1 line does not move.", '--set "y=[0.75,2,3,4.25,4.75,6.5,7.25,-100]"')
