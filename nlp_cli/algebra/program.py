"""Straight-line programs, which run on floats, arrays, balls or intervals alike.

A program is a list of steps on numbered registers. Python is compiled from it only once it has run often on floats.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Mapping
from functools import cached_property, partial
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra.assembly import Pattern
from nlp_cli.algebra.operators import ON_ARRAYS, OPERATORS, Operator
from nlp_cli.core.matrices.arrays import Array

# The registers of a function, its two arguments and its result. Any other number of arguments is a tuple and None.
Step: TypeAlias = tuple[int, Any, int | None, int]

# The first registers hold the three inputs, and the next the arithmetic.
INPUTS = ("var", "weight", "parameter")
ARITHMETIC = [getattr(operator, name) for name in "add sub mul truediv iadd isub imul itruediv neg getitem".split()]
ADD, SUB, MUL, DIV, *_IN_PLACE, NEG, GET = range(len(INPUTS), len(INPUTS) + len(ARITHMETIC))
IN_PLACE = dict(zip((ADD, SUB, MUL, DIV), _IN_PLACE, strict=True))
_SPELLINGS = {ADD: "({}+{})", SUB: "({}-{})", MUL: "({}*{})", DIV: "({}/{})", NEG: "(-{})", GET: "{}[{}]"}
_BRACKETS = 40  # in one statement; Python's compiler recurses on them
_OFTEN = 200  # runs that take about as long as compiling, after which a run takes a fifth of the time


def _run(steps: list[Step], registers: list[Any], results: list[int], x: Any, w: Any, p: Any = None) -> list[Any]:
    v = registers.copy()
    v[:3], value = (x, w, p), v.__getitem__
    for function, a, b, result in steps:
        v[result] = v[function](*map(value, a)) if b is None else v[function](v[a], v[b])
    return list(map(value, results))


def operands(step: Step) -> tuple[int, ...]:
    return step[1] if step[2] is None else (step[1], step[2])


def _compiled(steps: list[Step], registers: list[Any], results: list[int]) -> Any:
    """The same as `_run`, with what is used once written in its place. The text holds only the registers' numbers."""
    uses, lines = Counter(chain(results, *map(operands, steps))), ["def run(v0, v1, v2):"]
    space: dict[str, Any] = {f"v{k}": value for k, value in enumerate(registers)}
    texts = list(space)
    for step in steps:
        args, result = [texts[k] for k in operands(step)], step[3]
        text = _SPELLINGS[step[0]].format(*args) if step[0] in _SPELLINGS else f"v{step[0]}({','.join(args)})"
        if uses[result] == 1 and text.count("(") < _BRACKETS:
            texts[result] = text
        else:
            lines.append(f"v{result} = {text}")
    exec("\n ".join([*lines, f"return [{','.join(texts[k] for k in results)}]"]), space)
    return space["run"]


class _OnFloats:
    def __init__(self, run: partial[list[Any]]) -> None:
        self.run, self.runs = run, 0

    def counted(self) -> Any:
        self.runs += 1
        if self.runs >= _OFTEN and isinstance(run := self.run, partial):
            self.run = _compiled(*run.args)
        return self.run


class Program:
    """`registers` has the constants, and `functions` the register of each function that is called by name.

    `scalar` programs touch no arrays, and run several times faster on plain floats.
    """

    def __init__(
        self,
        steps: list[Step],
        registers: list[Any],
        results: list[int],
        functions: dict[str, int],
        scalar: bool,
        parameters: Array | None,
    ) -> None:
        self.steps, self.registers, self.results, self.functions = steps, registers, results, functions
        self.scalar, self.parameters = scalar, parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.steps, self.registers, self.results, self.functions, self.scalar, self.parameters)

    def with_parameters(self, values: Array) -> Program:
        """The same steps, already bound to their functions, for other values."""
        other = object.__new__(Program)
        other.__dict__ = {"_on_floats": self._on_floats, "on_arrays": self.on_arrays, **self.__dict__}
        other.parameters = values
        return other

    def bound_to(self, functions: Mapping[str, Any]) -> partial[list[Any]]:
        """run(x, w, p), with these meanings for the names. Any that is left out has its meaning on arrays."""
        registers = self.registers.copy()
        registers[ADD : GET + 1] = ARITHMETIC
        for name, place in self.functions.items():
            registers[place] = functions.get(name) or ON_ARRAYS[name]
        return partial(_run, self.steps, registers, self.results)

    @cached_property
    def operators(self) -> dict[str, Operator]:
        """The entries of the elementwise functions, among them any that are made from the model's own tables."""
        return {name: OPERATORS[name] for name in self.functions if name in OPERATORS or name not in ON_ARRAYS}

    @cached_property
    def _on_floats(self) -> _OnFloats:
        known = {name: entry.on_floats or entry.on_arrays for name, entry in self.operators.items()}
        return _OnFloats(self.bound_to(known))

    @cached_property
    def on_arrays(self) -> Any:
        known = {name: entry.on_arrays for name, entry in self.operators.items()}
        return np.errstate(all="ignore")(self.bound_to(known))

    def __call__(self, x: Array, weights: Array | None = None) -> list[Any]:
        p = self.parameters
        if self.scalar:
            try:
                w = None if weights is None else weights.tolist()
                return self._on_floats.counted()(x.tolist(), w, None if p is None else p.tolist())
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
