"""What is known of a problem that fits a model to data."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask, Matrix, dense
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.problems.function import Enclosure, Function

if TYPE_CHECKING:
    from numpy.random import Generator


class Squares(NamedTuple):
    """An objective that is constant + factor*sum(residuals**2)**power. Any weights are inside the residuals."""

    residuals: Function
    factor: float = 1.0  # positive
    power: float = 1.0  # 1, or 0.5 under a square root
    constant: float = 0.0

    def objective(self, sum_of_squares: float) -> float:
        return self.constant + self.factor * sum_of_squares**self.power


class SummedSquares(Function):
    """The objective of Squares with power 1, by way of its residuals, so that only they need be differentiated."""

    size = 1

    def __init__(self, squares: Squares) -> None:
        self.squares = squares

    def values(self, x: Array) -> Array:
        residuals = self.squares.residuals.values(x)
        return np.array([self.squares.objective(float(residuals @ residuals))])

    def jacobian(self, x: Array) -> Matrix:
        residuals = self.squares.residuals
        return residuals.gradient(x, 2 * self.squares.factor * residuals.values(x))[None]

    def hessian(self, x: Array, weights: Array) -> Matrix:
        residuals = self.squares.residuals
        jacobian, second = dense(residuals.jacobian(x)), dense(residuals.hessian(x, residuals.values(x)))
        return 2 * self.squares.factor * weights[0] * (jacobian.T @ jacobian + second)

    def enclose(self, x: Ball) -> Enclosure:
        return _SquaresEnclosure(self.squares, self.squares.residuals.enclose(x))


class _SquaresEnclosure(Enclosure):
    def __init__(self, squares: Squares, residuals: Enclosure) -> None:
        self.residuals, self.factor, r = residuals, squares.factor, residuals.values
        self.values = ((r * r).sum() * squares.factor + squares.constant).spread(1)
        self.rigorous, self.switches = residuals.rigorous, residuals.switches

    def gradient(self, weights: Ball) -> Ball:
        return self.residuals.gradient(self.residuals.values) * (weights[0] * (2 * self.factor))

    def hessian(self, weights: Ball) -> Ball:
        jacobian = self.residuals.jacobian()
        whole = jacobian.T @ jacobian + self.residuals.hessian(self.residuals.values)
        return whole * (weights[0] * (2 * self.factor))

    def dense_entries(self) -> float:
        return self.residuals.dense_entries()


class Readings(NamedTuple):
    """A run of residuals, each of which is weights*(model - values). `at` is what the model is mainly a function of."""

    span: slice
    values: Array
    weights: Array
    name: str = "data"
    at: Array | None = None
    at_name: str = "point"


class Offsets(NamedTuple):
    """Parameters that only shift an argument, as p does in sin(w*t + p), and each argument's mean over the data."""

    variables: Indices
    centres: Function
    periods: Array  # the change in each that changes nothing, or infinity


class Sample(Protocol):
    """Some of a fit's residuals, few enough to try many starts on."""

    rows: Indices
    weights: Array  # by which each was multiplied, to stand for those that were left out
    residuals: Function
    groups: list[Indices]  # parameters that shape one feature of the model, such as a peak

    def draw(self, random: Generator, held: Array, misfit: Array, lower: Array, upper: Array) -> Array:
        """Starts, one in each row: `held`, with values at the data's scales in place of its NaNs.

        Positions and frequencies are more likely where they would explain `misfit`, which has an entry for each row.
        """


class Formula(Protocol):
    """What the expression of the residuals shows, which their values alone would not."""

    defaults: Array  # the start of each variable that was given none; NaN for the others
    columns: dict[str, Array]  # the user's names for columns of data
    has_data: bool  # whether some residuals run over columns of data

    @property
    def linear(self) -> Mask:
        """Parameters in which the residuals are jointly affine."""

    @property
    def offsets(self) -> Offsets | None: ...

    @property
    def readings(self) -> list[Readings]:
        """Those runs of residuals that compare a model with data."""

    def sample(self, most: int) -> Sample: ...

    def curve(self, readings: Readings, at: Array, rows: Indices | None = None) -> Function | None:
        """The model at other values of `readings.at`, if it depends on the data, or these rows, through that alone."""
