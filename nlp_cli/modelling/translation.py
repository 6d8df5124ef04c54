"""From a file or a Model to a Loaded problem, and back to the text when something is undefined."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from nlp_cli.algebra.graph import TooLarge
from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.modelling import expect_and_signals
from nlp_cli.modelling.build import build, lower_objective
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.lowering import Undefined
from nlp_cli.modelling.namespace import Namespace
from nlp_cli.modelling.rows import lower_row
from nlp_cli.reading.model import Model


@np.errstate(all="ignore")
def translate(
    model: Model, overrides: Mapping[str, str], files: Files, explainer: Callable[[Array], str | None]
) -> Loaded:
    whole = model.whole.place()._replace(line=0, text="")
    try:
        names = Namespace(model, overrides, files)
        if model.signal_set is not None:
            spec = expect_and_signals.signal_spec(names, model.signal_set)
            return Loaded(model.name, model.description, spec, model.options, expect_and_signals.expectation(names), 0)
        problem = replace(build(names), explain=explainer)
        graph = names.lowering.graph
        return Loaded(
            model.name, model.description, problem, model.options, expect_and_signals.expectation(names), graph.entries
        )
    except TooLarge as error:
        raise InputError(f"the model has more than {error}", whole) from None
    except RecursionError:
        raise InputError("the model's definitions are nested too deeply", whole) from None


@np.errstate(all="ignore")
def explain(model: Model, overrides: Mapping[str, str], files: Files, x: Array) -> str | None:
    """Evaluate the model as written at x, and name the first part with no value, or else with no derivative."""
    for slopes in (False, True):
        where = "a definition"
        try:
            names = Namespace(model, overrides, files, x, slopes)
            where = "the objective"
            lower_objective(names)
            for position, row in enumerate(model.rows, 1):
                where = f"row {row.name.text}" if row.name else "a row" if model.implicit else f"row c{position}"
                lower_row(names, row.body)
        except Undefined as error:
            return f"In {where}{f' (line {error.place.line})' if error.place else ''}, {error.message}."
        except InputError:
            return None
    return None
