"""On or off, and a proof that nothing is better."""

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.terminal.console import number, section, table


def teach(lesson: Lesson) -> None:
    lesson.present(
        "boilers",
        "A boiler is lit or it is not, and one that is lit must run at half its capacity or more:",
        "`binary: true` makes a variable 0 or 1. There are also `integer: true`, and `values: [...]` for a catalogue.",
    )
    relaxed, best = lesson.solve(relax=True), lesson.solve()
    rows = [
        (name, *(number(result.x[column][name], 4) for result in (relaxed, best) for column in ("lit", "steam")))
        for name in best.x["lit"]
    ]
    lesson.say("With `--relax`, a boiler may be partly lit. That is cheaper, and cannot be done:")
    section(lesson.console, table(("Boiler", "Lit, relaxed", "Steam", "Lit", "Steam"), rows))
    lesson.say(
        f"The relaxation costs {number(relaxed.total, 6)}, so no real plan costs less. Branch and bound splits the "
        f"cases until such bounds meet the best plan: it costs {number(best.total, 6)}, and the final bound is "
        f"{number(best.bound, 6)}."
    )
    lesson.pause()
    lesson.present("price-breaks", "The same proof serves for continuous variables, and sees across jumps:")
    local, proved = lesson.solve(search="multistart", starts=1), lesson.solve()
    lesson.say(
        f"One local solve, from a random start, orders {number(local.x['order'], 6)} at a cost of "
        f"{number(local.total, 7)}. `--global prove` orders {number(proved.x['order'], 6)} at "
        f"{number(proved.total, 7)}, and shows that no order costs less than {number(proved.bound, 7)}."
    )
    lesson.present("pipeline", "Catalogue sizes and a count, together:")
    design = lesson.solve()
    bores = ", ".join(number(bore) for bore in design.x["bore"])
    lesson.say(f"The best design has bores of {bores}, and {number(design.x['pumps'])} pumps.")
    lesson.suggest("the best design with one pump fewer.", f"--fix pumps={number(design.x['pumps'] - 1)}")
