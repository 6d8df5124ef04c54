"""From spreadsheets to an answer in their own names."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.terminal import listings
from nlp_cli.report.terminal.console import number


def teach(lesson: Lesson) -> None:
    lesson.say("Three dairies supply three towns. What we know is in three CSV files:")
    lesson.show_files("milk", "dairies.csv", "towns.csv", "roads.csv")
    lesson.present(
        "milk",
        "The problem file uses their headings. A column of text is a set of names, and keys the columns beside it:",
        "There is a variable for each road, and none where there is no road. `sent <= output` is a constraint for each "
        "dairy; the two sides line up by name.",
    )
    result = lesson.solve(sensitivity=True)
    lesson.say(f"The least cost is {number(result.total)}.")
    listings.show(lesson.console, result, full=False)
    lesson.pause()
    prices = result.rows["supply"].multiplier
    dairy = min(prices, key=prices.get)
    unlimited = lesson.solve(drop=f"supply[{dairy}]")
    lesson.say(
        f"The multipliers say that one more crate from {dairy} would save {number(-prices[dairy], 3)}. With "
        f'`--drop "supply[{dairy}]"` it may send any amount: it sends {number(unlimited.defined["sent"][dairy], 6)}, '
        f"and the cost falls to {number(unlimited.total)}."
    )
    growth = (result.sensitivity or {}).get("growth") or 0.0
    lesson.say(
        f"`--sensitivity` prices the parameters in the same way: 1% more demand costs {number(growth / 100, 3)}. "
        "`--table plan.csv` saves the answer for a spreadsheet, and `nlp examples milk` copies these files for you."
    )
    lesson.suggest("a growing demand.", "--sweep growth=1:1.15:4")
