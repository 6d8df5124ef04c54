"""Choosing among points that give the same curve: a width may change sign, and an amplitude may with its phase."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.solvers.lsq.fitter import Fit, Fitter


def with_signs_of(start: Array, fit: Fit, fitter: Fitter, groups: Iterable[Indices] = ()) -> Fit:
    """An equal fit in which as many parameters as can have the sign of their start, or else are positive.

    Each phase is tried half a turn on, and each of the `groups` negated.
    """
    signs, centred = np.where(start < 0, -1.0, 1.0), fitter.centred
    importance = np.where(fitter.linear, 1, 2)
    changes = [(group, -1.0, 0.0) for group in groups]
    if centred:
        importance[centred.variables] = 0
        phases = zip(centred.variables, centred.periods, strict=True)
        changes += [(j, 1.0, period / 2) for j, period in phases if np.isfinite(period)]

    def contrary(x: Array) -> int:
        return int((x * signs < 0) @ importance)

    for variables, factor, shift in changes:
        if contrary(fit.x):
            x = fit.x.copy()
            x[variables] = factor * x[variables] + shift
            trial = fitter.fit(np.clip(centred.wrapped(x) if centred else x, *fitter.box), 0)
            same = trial.cost <= fit.cost * (1 + fitter.precision) + fit.rounding
            if same and contrary(trial.x) < contrary(fit.x):
                fit = trial._replace(converged=fit.converged)
    return fit
