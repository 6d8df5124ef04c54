"""The residuals of a fit as expressions. Each fact about them is worked out when it is first asked for."""

from __future__ import annotations

from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.problems.fitting import Offsets, Readings, Sample
from nlp_cli.core.problems.function import Function

if TYPE_CHECKING:
    from nlp_cli.algebra.derivatives import Output
    from nlp_cli.algebra.graph import Node

_CENTRE_ROWS = 32  # enough for the mean of an argument to lie well inside its range
_GOLDEN = (5**0.5 - 1) / 2


class GraphFormula:
    """A core.fits.Formula. The modelling language fills in `defaults`, and `columns` with the names of the data."""

    def __init__(self, outputs: list[Output], n: int) -> None:
        self.outputs, self.n = outputs, n
        self.spans = [slice(*ends) for ends in pairwise([0, *accumulate(size or 1 for _, size in outputs)])]
        self.has_data = any(node.op == "const" and node.size is not None for node in _nodes(self.outputs))
        self.defaults: Array = np.full(n, np.nan)
        self.columns: dict[str, Array] = {}

    def __getstate__(self) -> dict[str, Any]:
        from nlp_cli.modelling.fitting.copies import recorded

        kept = ("n", "spans", "has_data", "defaults", "columns", "linear")
        return {name: getattr(self, name) for name in kept} | {"_tape": recorded(self.outputs)}

    @cached_property
    def outputs(self) -> list[Output]:
        from nlp_cli.modelling.fitting.copies import replayed

        return replayed(self.__dict__["_tape"])

    @cached_property
    def linear(self) -> Mask:
        from nlp_cli.modelling.fitting.roles import linear_parameters

        return linear_parameters(_nodes(self.outputs), self.n)

    @cached_property
    def offsets(self) -> Offsets | None:
        if not self.has_data or self.linear.all():
            return None
        from nlp_cli.modelling.fitting import roles

        found = roles.offsets(_nodes(self._thinned(_CENTRE_ROWS)[0]), self.linear)
        if not found:
            return None
        variables, arguments, periods = zip(*found, strict=True)
        means: list[Output] = [(u.graph.total(u, u.size) * (1 / u.size), None) for u in arguments]
        return Offsets(np.array(variables), self._compiled(means), np.array(periods))

    @cached_property
    @np.errstate(all="ignore")
    def readings(self) -> list[Readings]:
        from nlp_cli.modelling.fitting.readings import readings_of

        pairs = zip(self.outputs, self.spans, strict=True)
        return [found for (node, _), span in pairs if (found := readings_of(node, span, self.columns))]

    def sample(self, most: int) -> Sample:
        from nlp_cli.modelling.fitting.draws import GraphSample

        outputs, rows, weights = self._thinned(most)
        return GraphSample(outputs, rows, weights, self._compiled(outputs))

    @np.errstate(all="ignore")
    def curve(self, readings: Readings, at: Array, rows: Indices | None = None) -> Function | None:
        from nlp_cli.modelling.fitting.copies import Copier
        from nlp_cli.modelling.fitting.readings import curve

        residual = self.outputs[self.spans.index(readings.span)][0]
        if rows is not None and readings.at is not None:
            residual = (copier := Copier()).graph.wrap(copier.rows(residual, rows))
            readings = readings._replace(values=readings.values[rows], at=readings.at[rows])
        model = curve(residual, readings, at)
        return self._compiled([(model, len(at))]) if model else None

    def _thinned(self, most: int) -> tuple[list[Output], Indices, Array]:
        """About so many of the residuals, which they are, and the weights that keep each family's share of the sum.

        They are spread evenly but not regularly, since a regular grid would take a fast wave for a slow one.
        """
        from nlp_cli.modelling.fitting.copies import Copier

        copier, outputs, kept, weights = Copier(), [], [], []
        for (node, size), span in zip(self.outputs, self.spans, strict=True):
            whole = span.stop - span.start
            count = min(whole, max(_CENTRE_ROWS, most * whole // self.spans[-1].stop))
            steps = np.arange(count)
            rows = ((steps + steps**2 * _GOLDEN % 1) * (whole / count)).astype(np.intp)
            weights.append(np.full(count, (whole / count) ** 0.5))
            outputs.append((copier.graph.wrap(copier.rows(node, rows) * float(weights[-1][0])), size and count))
            kept.append(span.start + rows)
        return outputs, np.concatenate(kept), np.concatenate(weights)

    def _compiled(self, outputs: list[Output]) -> Function:
        from nlp_cli.algebra.compiler import compile_function

        return compile_function(outputs[0][0].graph, outputs, self.n)


def _nodes(outputs: list[Output]) -> list[Node]:
    from nlp_cli.algebra.graph import ordered  # a cached problem may never need it

    return ordered(node for node, _ in outputs)
