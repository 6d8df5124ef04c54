"""What the verifier found around a stationary point."""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.core.arrays import Array, Mask

LEVELLED = "the objective has only levelled off"
BEATEN = "it is stationary, but there are better points beside it"
DROWNED = "it is held only by huge multipliers, on rows that are dependent or have no slope"


class Finding(NamedTuple):
    """Without a `doubt` the point is a minimum, and a strict one if nothing is `flat`."""

    doubt: str = ""
    flat: Mask | None = None  # the variables that move in a valley
    cusp: bool = False  # it is held by rows whose gradients vanish
    better: Array | None = None  # a feasible point that is lower
    ray: Array | None = None  # a direction in which the objective never turns up; 0 for variables that stay
    idle: Mask | None = None  # variables that have lost their effect
    kinked: bool = False
