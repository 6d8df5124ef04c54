"""A problem's kinks, jumps and cases, laid open so that each smooth piece can be posed by itself."""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.core.matrices.arrays import Mask
from nlp_cli.core.problems.function import Function


class Switches(NamedTuple):
    """Each switch has an argument u, and changes as that passes a breakpoint.

    The functions take x and then a value for each u, which decides the switch in its place. They are smooth in x.
    """

    objective: Function
    constraints: Function  # the problem's, and then every u
    residuals: Function | None
    linear: Mask  # which u are affine
    jumps: Mask  # which have a jump, and not only a kink
    periodic: Mask  # whether the breakpoints are all the integers, or else 0 alone
    complete: bool  # False if a maximum over a family is left, whose pieces are not listed
