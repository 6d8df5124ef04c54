"""A problem's Euclidean norms, laid open so that they can be smoothed or replaced near their apexes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.matrices.triplets import summed
from nlp_cli.core.problems.function import Function


class Norms(NamedTuple):
    """The problem's functions with each norm |r| as kept*sqrt(|r|**2 + pad) + added.

    They take x and then every norm's `pad`, `kept` and `added`. The components of every r follow the constraints.
    """

    objective: Function
    constraints: Function
    owner: Indices  # each component's norm
    linear: Mask  # which components are affine
    pointed: Mask  # which norms could be 0; the rest are other members of their families

    def inputs(self, x: Array, pad: Array | float, kept: Array | float, added: Array | float) -> Array:
        return np.concatenate([x, *(np.broadcast_to(part, self.pointed.shape) for part in (pad, kept, added))])

    def components(self, x: Array) -> Array:
        return self.constraints.values(self.inputs(x, 0.0, 1.0, 0.0))[self.constraints.size - len(self.owner) :]

    def lengths(self, components: Array) -> Array:
        return np.sqrt(summed(self.owner, components**2, len(self.pointed)))
