"""Generated code, ready to run and to be pickled."""

from __future__ import annotations

import marshal
from functools import cached_property
from itertools import accumulate, pairwise
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.assembly import Pattern
from nlp_cli.algebra.operators import ON_ARRAYS, ON_FLOATS, OPERATORS, Operator, Unlisted
from nlp_cli.core.matrices.arrays import Array


class Program:
    """`scalar` programs touch no arrays, and run several times faster on plain floats."""

    def __init__(
        self, code: CodeType | bytes, constants: dict[str, Any], scalar: bool, parameters: Array | None
    ) -> None:
        self.code = marshal.loads(code) if isinstance(code, bytes) else code
        self.constants, self.scalar, self.parameters = constants, scalar, parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (marshal.dumps(self.code), self.constants, self.scalar, self.parameters)

    def with_parameters(self, values: Array) -> Program:
        """The same code, already bound to its functions, for other values."""
        other = object.__new__(Program)
        other.__dict__ = {"_on_floats": self._on_floats, "on_arrays": self.on_arrays, **self.__dict__}
        other.parameters = values
        return other

    def bound_to(self, primitives: dict[str, Any]) -> Any:
        space = {**self.constants, **primitives, "__builtins__": {}}
        exec(self.code, space)  # defines run(); the text came from codegen, never from the user
        return space["run"]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The functions that it calls."""
        run = next(constant for constant in self.code.co_consts if isinstance(constant, CodeType))
        return tuple(name for name in run.co_names if name in ON_ARRAYS)

    @cached_property
    def operators(self) -> dict[str, Operator]:
        """The entries of the elementwise ones, and of those that are made from the model's own tables."""
        unlisted = {name: own.entry for name, own in self.constants.items() if isinstance(own, Unlisted)}
        return {name: OPERATORS[name] for name in self.names if name in OPERATORS} | unlisted

    def _on_numbers(self, primitives: dict[str, Any]) -> Any:
        return self.bound_to({name: entry.on_arrays for name, entry in self.operators.items()} | primitives)

    @cached_property
    def _on_floats(self) -> Any:
        return self._on_numbers(ON_FLOATS)

    @cached_property
    def on_arrays(self) -> Any:
        return np.errstate(all="ignore")(self._on_numbers(ON_ARRAYS))

    def __call__(self, x: Array, weights: Array | None = None) -> list[Any]:
        p = self.parameters
        if self.scalar:
            try:
                w = None if weights is None else weights.tolist()
                return self._on_floats(x.tolist(), w, None if p is None else p.tolist())
            except (ArithmeticError, ValueError):
                pass  # numpy gives NaN or infinity instead, and only in the entries concerned
        return self.on_arrays(x, weights, p)


class Matrices(NamedTuple):
    """A program, and the matrices that its results fill, in turn."""

    program: Program
    patterns: list[Pattern]

    def with_parameters(self, values: Array) -> Matrices:
        return Matrices(self.program.with_parameters(values), self.patterns)

    def shared(self, values: list[Any]) -> list[list[Any]]:
        """Each pattern's share of what the program returned."""
        ends = [0, *accumulate(pattern.count for pattern in self.patterns)]
        return [values[first:last] for first, last in pairwise(ends)]

    def results(self, *arguments: Array) -> list[list[Any]]:
        return self.shared(self.program(*arguments))


class LogDensity:
    """A user's noise density, as the logarithm that quadrature works with."""

    def __init__(self, program: Program) -> None:
        self.program = program

    def __call__(self, tau: Array) -> Array:
        return self.program.on_arrays([tau], None)[0]
