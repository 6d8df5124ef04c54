"""What is known of a problem that fits a model to data."""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.core.arrays import Array
from nlp_cli.core.function import Function


class Readings(NamedTuple):
    """The data of a fit, for drawing it: each residual is sign*(model - values), and `at` is what the model is of."""

    name: str
    values: Array
    sign: float
    at_name: str
    at: Array | None


class Squares(NamedTuple):
    """An objective that is constant + factor*sum(residuals**2)**power. Any weights are inside the residuals."""

    residuals: Function
    factor: float = 1.0  # positive
    power: float = 1.0  # 1, or 0.5 under a square root
    constant: float = 0.0
