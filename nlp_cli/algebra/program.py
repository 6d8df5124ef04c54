"""Generated code, ready to run and to be pickled."""

from __future__ import annotations

import marshal
from functools import cached_property
from types import CodeType
from typing import Any

import numpy as np

from nlp_cli.algebra.primitives import ON_ARRAYS, ON_FLOATS
from nlp_cli.core.arrays import Array


class Program:
    """`scalar` programs touch no arrays, and run several times faster on plain floats."""

    def __init__(self, code: CodeType | bytes, constants: dict[str, Any], scalar: bool) -> None:
        self.code = marshal.loads(code) if isinstance(code, bytes) else code
        self.constants, self.scalar = constants, scalar

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (marshal.dumps(self.code), self.constants, self.scalar)

    def bound_to(self, primitives: dict[str, Any]) -> Any:
        space = {**primitives, **self.constants, "__builtins__": {}}
        exec(self.code, space)  # defines run(); the text came from codegen, never from the user
        return space["run"]

    @cached_property
    def _on_floats(self) -> Any:
        return self.bound_to(ON_FLOATS)

    @cached_property
    def on_arrays(self) -> Any:
        return np.errstate(all="ignore")(self.bound_to(ON_ARRAYS))

    def __call__(self, x: Array, weights: Array | None = None) -> list[Any]:
        if self.scalar:
            try:
                return self._on_floats(x.tolist(), None if weights is None else weights.tolist())
            except (ArithmeticError, ValueError):
                pass  # numpy gives NaN or infinity instead, and only in the entries concerned
        return self.on_arrays(x, weights)


class LogDensity:
    """A user's noise density, as the logarithm that quadrature works with."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def __call__(self, tau: Array) -> Array:
        return self.program.on_arrays([tau], None)[0]
