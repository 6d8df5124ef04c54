"""What `--set` changes besides a whole parameter: a data column, or one member of an array."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Node, spread
from nlp_cli.core.errors import InputError
from nlp_cli.modelling.declarations.headings import family_of, fitted
from nlp_cli.modelling.indexing.index import Index, Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context
from nlp_cli.reading.syntax import Expr


def column_with(context: Context, rows: Index, body: Expr) -> Members:
    """Other values for a table's rows, which keep their keys."""
    given = context.array(body, Scope(), True)
    return Members(fitted(context, given, rows.by_name(), body) if isinstance(given, Members) else given, rows)


def member_with(context: Context, whole: object, label: str, body: Expr) -> Members:
    """An array with another value for the member that has this label, such as `need[York]`."""
    name = label.partition("[")[0]
    if not isinstance(whole, Members) or whole.values is None or isinstance(whole.values, Node) or whole.domain:
        raise InputError(f"'{name}' is no array of numbers, so {label} cannot be set", body.place)
    family = family_of(context, name, whole.index)
    if (member := family.find(label)) is None:
        raise InputError(f"there is no {label} to set", body.place, family.nearest(label))
    values = np.array(spread(whole.values, family.size))
    values[member] = context.constant(body, Scope(), "a parameter", True)
    return whole._replace(values=values)
