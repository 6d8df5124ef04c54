"""What a run over meshes may claim. A certificate for a transcription proves nothing about the differential equations,
so there is never a `proof`, and nothing is global."""

from __future__ import annotations

import re

import numpy as np

from nlp_cli.core.results.result import Status
from nlp_cli.driver.answer import inform_for
from nlp_cli.driver.dynamics.accuracy import CONTROL
from nlp_cli.driver.dynamics.refinement import Round
from nlp_cli.driver.wording import CUT_SHORT
from nlp_cli.modelling.dynamics.transcription import AT
from nlp_cli.proposer.diagnosis import listed

_PLACE = re.compile(AT + r"\((\S+?)\)")
_UNSETTLED = (Status.STALLED, Status.ITERATION_LIMIT)


def conclude(rounds: list[Round]) -> None:
    """Reword the last round's result, and withdraw `optimal` unless its mesh was shown to be fine enough."""
    posed, result, x, errors, change, _ = last = rounds[-1]
    steered = bool(posed.on.system.controls)
    result.proof, result.proved_global = None, False
    mesh = f"{posed.on.intervals:,} intervals"
    blames_mesh = not steered and errors and (errors.failure or (rounds[1:] and not last.agrees))
    if result.success and last.agrees:
        result.second_order = None if steered else result.second_order
        result.message = _optimum(last, mesh)
    elif result.success:
        result.status, result.second_order = Status.STALLED, None
        result.message = f"The point shown is optimal only on its mesh of {mesh}. {_disagreement(last)}"
    elif posed.integrator and not np.diff(posed.integrator.ends(x))[0] > 0 and result.status not in CUT_SHORT:
        result.status, result.conflict = Status.STALLED, ()
        result.message = "No optimum was found: the horizon has shrunk to nothing. Start it longer, or bound it."
        result.details.pop("infeasibility", None)
    elif result.status is Status.INFEASIBLE and result.conflict:
        result.message = _conflict(last, mesh)
        result.details["infeasibility"] = {"proved": False, "minimal": False}
    elif result.status is Status.UNBOUNDED and (last.is_near if steered else last.agrees):
        way = "rises" if result.maximize else "falls"
        result.message = f"The objective {way} without limit on a mesh of {mesh}. A bound is probably missing."
    elif steered and result.status in (Status.UNBOUNDED, Status.STALLED):
        result.status = Status.STALLED
        advice = "Give the controls and states starts nearer to the answer, or bounds."
        result.message = f"No optimum was reached on meshes of up to {mesh}. {advice}"
    elif result.status is Status.UNBOUNDED or (result.status in _UNSETTLED and blames_mesh):
        result.status, result.message = Status.STALLED, f"No optimum was found. {_disagreement(last)}"
    if steered and result.status in (Status.STALLED, Status.INFEASIBLE) and posed.times(x)[-1] > posed.times(x)[0]:
        failure = posed.simulation.failure(x)
        result.notes += [f"With the controls shown: {failure}"] * bool(failure)
    result.inform = result.inform if result.status is not Status.STALLED else inform_for(Status.STALLED)
    result.message, result.notes = in_time(last, result.message), [in_time(last, note) for note in result.notes]
    result.details["mesh"] = {"intervals": posed.on.intervals, "meshes": len({id(found.posed) for found in rounds})}
    if errors:
        known = {"state_error": errors.states, "objective_error": change if steered else errors.objective}
        result.details["mesh"] |= known | {"violation_between": errors.between}
        if result.success and result.total is not None:
            left = abs(result.total) * min(known["objective_error"], CONTROL)
            result.objective_resolution = max(result.objective_resolution, left)
            if result.resolution is not None:
                share = max(errors.states, min(change, CONTROL))
                result.resolution = np.fmax(result.resolution[: len(x)], share * np.abs(x))


def _time(found: Round, place: str) -> float:
    integrator = found.posed.integrator
    assert integrator
    return float(integrator.horizon.times(np.array([float(place)]), integrator.ends(found.x))[0])


def in_time(found: Round, text: str) -> str:
    """With each place on the mesh as a time."""
    return _PLACE.sub(lambda match: f"({_time(found, match[1]):.4g})", text)


def _optimum(found: Round, mesh: str) -> str:
    result, errors = found.result, found.errors
    assert errors
    agreement = f"an independent integration agrees with it to {max(errors.states, 1e-12):.0e}"
    if found.posed.problem.without_objective:
        return f"A feasible trajectory was found on a mesh of {mesh}, and {agreement}."
    flat = " Curvature does not decide it, so other points nearby may be as good." * (result.second_order == "weak")
    finer = " Halving the mesh no longer changes the objective." * bool(found.posed.on.system.controls)
    return (
        f"A local optimum was found, on evidence: the KKT conditions hold on a mesh of {mesh}, and {agreement}."
        f"{finer}{flat}"
    )


def _disagreement(found: Round) -> str:
    errors = found.errors
    assert errors
    if errors.failure:
        return f"An independent integration fails there. {errors.failure}"
    if found.growing:
        return f"{found.growing} grows as the mesh is refined, so the best control may be an impulse. Bound it."
    if errors.excess > 1:
        worst = max(errors.states, errors.objective)
        return f"An independent integration still differs by {worst:.0e}; a state may blow up nearby, or be chaotic."
    if errors.between > CONTROL:
        return f"Between its points, a constraint is still violated by {errors.between:.0e} of its size."
    if np.isinf(found.change):
        return "No optimum was reached on a finer one."
    return f"The objective still changes by {found.change:.0e} of its size as the mesh is refined."


def _conflict(found: Round, mesh: str) -> str:
    """The result's conflict comes to name each state, control and constraint once."""
    result, places = found.result, dict[str, list[str]]()
    for name in result.conflict:
        places.setdefault(_PLACE.sub("", name), []).extend(_PLACE.findall(name))
    result.conflict = tuple(sorted(places, key=lambda name: name.endswith((".rate", ".initial"))))
    names = []
    for name in (name for name in result.conflict if not name.endswith(".rate")):
        times = sorted(_time(found, place) for place in places[name])
        ends = " to ".join(dict.fromkeys(f"{time:.4g}" for time in times[:1] + times[-1:]))
        names.append(name + f" (at t = {ends})" * bool(ends))
    equations = [name.removesuffix(".rate") for name in result.conflict if name.endswith(".rate")]
    given = f", given the equation{'s' * (len(equations) > 1)} of {listed(equations)}" * bool(equations)
    return (
        f"{listed(names or ['The equations'])} cannot hold{' together' * (len(names) > 1)}{given}. This is evidence "
        f"from meshes of up to {mesh}, and no proof. The point shown comes nearest."
    )
