"""From a file or a ParsedModel to a Loaded problem, and back to the text when something is undefined."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import TooLarge
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running import limits
from nlp_cli.modelling.declarations import expect_and_signals
from nlp_cli.modelling.declarations.constraints import lower_constraint
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.language.context import WholeArray
from nlp_cli.modelling.language.undefined import Undefined
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.loading.build import build, lower_objective
from nlp_cli.modelling.passes.formulation import Edit
from nlp_cli.reading.model import ParsedModel
from nlp_cli.reading.shelf import Shelf

_FRAMES = 1000 + 2 * limits.NESTING * 12  # a level of nesting takes at most a dozen calls


class Reading(NamedTuple):
    """A model with all that decides what its names mean."""

    model: ParsedModel
    overrides: Mapping[str, Any]
    shelf: Shelf
    codes_are_names: bool = False  # for columns such as 007, 012


@contextmanager
def _deep_stack() -> Iterator[None]:
    """Room for the stated limit on nesting, which Python's usual limit on recursion would undercut."""
    usual = sys.getrecursionlimit()
    if usual >= _FRAMES:
        yield
        return
    sys.setrecursionlimit(_FRAMES)
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


@np.errstate(all="ignore")
def translate(
    reading: Reading, explainer: Callable[[bool], Callable[[Array], str | None]], edit: Edit | None = None
) -> Loaded:
    """A column such as 01, 02 holds numbers in a model of numbers alone, and names in any other.

    `explainer` makes Problem.explain, given which of the two it was.
    """
    names = _namespace(reading.model)

    def met_codes() -> bool:
        return bool(names.data and any(table.met_codes for table in names.data.tables))

    try:
        with _deep_stack():
            names.fill(*reading[1:])
            loaded = _loaded(names, explainer(reading.codes_are_names), edit)
        if not (met_codes() and (names.lowering.symbols or names.lowering.has_arrays)):
            return loaded
    except InputError as error:
        if not met_codes():
            raise error.fault() if isinstance(error, WholeArray) else error from None
        return translate(reading._replace(codes_are_names=True), explainer, edit)
    except (TooLarge, RecursionError) as error:
        large = f"the model has more than {error}"
        message = large if isinstance(error, TooLarge) else "the model's definitions are nested too deeply"
        raise InputError(message, reading.model.whole.place()._replace(line=0, text="")) from None
    try:
        return translate(reading._replace(codes_are_names=True), explainer, edit)
    except InputError:  # it does arithmetic on them
        return loaded


def _namespace(model: ParsedModel) -> Recurrences:
    if not (model.odes or model.controls or model.time):
        return Recurrences(model)
    from nlp_cli.modelling.dynamics.odes import Odes

    return Odes(model)


def _loaded(names: Recurrences, explain: Callable[[Array], str | None], edit: Edit | None) -> Loaded:
    model = names.model
    if model.signal_set is not None:
        spec = expect_and_signals.signal_spec(names, model.signal_set)
        return Loaded(model.name, model.description, spec, model.options, expect_and_signals.expectation(names), 0)
    problem = build(names, explain, edit)
    stored = names.lowering.graph.entries + (problem.statement.defined.values.size if problem.statement.defined else 0)
    return Loaded(model.name, model.description, problem, model.options, expect_and_signals.expectation(names), stored)


@np.errstate(all="ignore")
@_deep_stack()
def explain(reading: Reading, x: Array, lenient: bool = False) -> str | None:
    """Evaluate the model as written at x, and name the first part with no value, or else with no derivative.

    An overflow that the compiled model may have avoided is named only if there is no other fault."""
    model = reading.model
    for derivatives in (False, True):
        where = "a definition"
        try:
            names = Recurrences(model, x, derivatives)
            names.lowering.lenient = lenient
            names.fill(*reading[1:])
            where = "the objective"
            lower_objective(names)
            for position, constraint in enumerate(model.constraints, 1):
                name = constraint.name.text if constraint.name else "" if model.implicit else f"c{position}"
                where = f"constraint {name}" if name else "a constraint"
                lower_constraint(names, constraint.body)
        except Undefined as error:
            if error.rescalable and not lenient and (other := explain(reading, x, True)):
                return other
            return f"In {where}{f' (line {error.place.line})' if error.place else ''}, {error.message}."
        except InputError:
            return None
    return None
