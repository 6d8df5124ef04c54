"""Differential equations: fit one to data, and steer another."""

from __future__ import annotations

from nlp_cli.cli.lessons.lesson import Lesson
from nlp_cli.report.pictures.time_charts import time_charts
from nlp_cli.report.terminal import listings, trajectory


def teach(lesson: Lesson) -> None:
    lesson.present(
        "fermenter",
        "Cells X grow on sugar S, and both were measured every hour. Give each state its rate and its initial value.",
        "X(hour) is the state at each time in the column `hour`. There are no starting values, and there is no mesh.",
    )
    result = lesson.solve()
    assert result.paths
    lesson.draw(time_charts(result.paths)[0])
    listings.show(lesson.console, result, full=False)
    mesh = result.details["mesh"]
    lesson.say(
        f"The equations were solved on {mesh['intervals']} intervals of time. A second integration, by another method, "
        f"then agreed to {mesh['state_error']:.0e}. Had it not, the mesh would have been refined and the fit repeated."
    )
    lesson.pause()

    lesson.present(
        "lander",
        "A control is a function of time that is to be chosen. Here the final time T is free too.",
        "A bound on a state holds at all times, and `final` at the last.",
    )
    result = lesson.solve()
    assert result.paths
    trajectory.show_picture(lesson.console, result.paths)
    mesh = result.details["mesh"]
    lesson.say(
        f"The lander falls, then brakes as hard as it can, and lands at T = {result.x['T']:.4f} "
        f"on {result.total:.4f} of fuel. {mesh['meshes']} meshes were needed, each finer around the switch."
    )
    lesson.suggest("draw the path of the speed against the height.", '--plot lander.png --draw "speed vs height"')
