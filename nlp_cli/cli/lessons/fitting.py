"""From a CSV file to a fitted curve with error bars."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.core import bundled
from nlp_cli.report.terminal import fitting, listings
from nlp_cli.report.terminal.console import section, text


def teach(lesson: Lesson) -> None:
    lines = bundled.examples()["resonance"].with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    lesson.say(f"A spectrum analyser has saved {len(lines) - 1} readings as resonance.csv, in hertz and watts:")
    section(lesson.console, *(text(f"  {line}", "cyan") for line in (*lines[:4], "...")))
    lesson.present(
        "resonance",
        "To fit a peak, name the columns and the parameters, and add up the squared residuals.",
        "Nothing is rescaled, and there are no starting values.",
    )
    result = lesson.solve()
    lesson.say(
        "noise and height enter linearly, so they are solved for at every step. Only centre and width are left to "
        f"find, at scales taken from the data. {' '.join(result.notes)}"
    )
    fitting.show_picture(lesson.console, lesson.problem, result)
    lesson.pause()
    listings.show(lesson.console, result, full=False)
    fitting.show(lesson.console, result, result.details["fit"])
    lesson.say(
        "The residuals show no pattern, so the model suits the data and the errors can be believed. Q has an error "
        "too, as has anything under `define`."
    )
    lesson.suggest("hold the centre at a nominal value, and see the chi-square rise.", "--fix centre=2.4002e9")
