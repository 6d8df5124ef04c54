"""The output blocks of the FSQP guide (section 4), with numbers in its Fortran style."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Detail, Event, Iterate, Started
from nlp_cli.driver.answer import written_constraints

_SHOWN = 20  # entries of a vector
_ENDINGS = {
    1: "No point satisfies the linear constraints.",
    2: "No point was found that satisfies all the constraints.",
    3: "The maximum number of iterations has been reached.",
    4: "The search found no better point.",
    5: "The direction d0 could not be constructed.",
    6: "The direction d1 could not be constructed.",
    Status.TIME_LIMIT: "The time limit has been reached.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.UNBOUNDED: "The objective is unbounded.",
    Status.EVALUATION_ERROR: "A function is undefined at the initial point.",
    Status.NOT_QUALIFIED: "The fixed point does not solve this problem.",
}


def fortran(value: float) -> str:
    """1.0 as 0.10000000000000e+01."""
    if not math.isfinite(value):
        return str(value)
    digits, _, exponent = f"{abs(value):.13e}".replace(".", "").partition("e")
    return f"{'-' * (value < 0)}0.{digits}e{int(exponent) + 1 if value else 0:+03d}"


def _lines(label: str, value: Any) -> list[str]:
    if isinstance(value, int | str):
        return [f" {label:<18}{value:>22}"]
    if np.ndim(value) == 2:  # a matrix is shown by its top left corner, if it is large
        rows = [" ".join(f"{entry:11.4e}" for entry in row[:5]) + " ..." * (len(row) > 5) for row in value[:_SHOWN]]
    else:
        value = np.atleast_1d(value)
        rows = [f"{fortran(entry):>22}" for entry in value[:_SHOWN].tolist()]
    if len(value) > _SHOWN:
        rows.append(f"  ... and {len(value) - _SHOWN:,} more")
    return [f" {'' if k else label:<18}{row}" for k, row in enumerate(rows)]


class GuidePrinter:
    """A listener that prints as much as iprint asks for."""

    def __init__(self, problem: Problem, options: Options, write: Callable[[str], None]) -> None:
        self.problem, self.options, self._write = problem, options, write
        self.algorithm = self.headed = ""
        self.feasible = False
        self.maxobj: float | None = None

    def _block(self, *fields: tuple[str, Any]) -> None:
        self.write(
            "\n".join(line for label, value in fields if value is not None for line in _lines(label, value)) + "\n"
        )

    def write(self, text: str) -> None:
        """An attempt gets its heading only once it has something to show."""
        if not self.options.blocks:
            return
        if self.headed != self.algorithm:
            self.headed = self.algorithm
            self._write(f"----- {'FSQPD' if self.headed == 'fsqp' else self.headed.upper()} OUTPUT -----\n")
        self._write(text)

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            self.algorithm = event.algorithm
        elif isinstance(event, Detail):
            if lines := _lines(event.label, event.value):
                self.write("\n".join(lines))
        elif isinstance(event, Iterate) and event.phase == 2 and self.algorithm:
            self._iterate(event)

    def _iterate(self, point: Iterate) -> None:
        problem, options, x = self.problem, self.options, point.x[: self.problem.declared]
        self.maxobj = None if point.maxobj is None else problem.statement.sign * point.maxobj
        if not self.feasible:
            self.feasible = True
            given = np.array_equal(x, problem.start[: len(x)])
            if point.violation > 1e-10:
                self.write(" The run starts from this point, which is not yet feasible:")
            else:
                self.write(
                    " The given initial point is feasible:" if given else " This feasible initial point was found:"
                )
            self._block(("", x))
        every = abs(options.iout) if self.algorithm == "conopt" else 1
        if options.iprint > 1 and every and point.iteration % every == 0:
            if options.iprint == 3 and point.iteration:
                self.write("")
            self._block(
                ("iteration", point.iteration + 1),
                ("step", point.step or None),
                ("x", x),
                ("objective", None if point.objective is None else problem.statement.sign * point.objective),
                ("maxobj", self.maxobj),
                ("constraints", written_constraints(problem, point.x)),
                ("ktnorm", point.ktnorm),
                ("ncallf", point.ncallf),
                ("ncallc", point.ncallc),
            )

    def finish(self, result: Result) -> None:
        self.algorithm = result.algorithm
        self._block(
            ("iteration", result.iterations),
            ("inform", result.inform),
            ("x", result.variables.values),
            ("objective", result.objective),
            ("maxobj", self.maxobj),
            ("constraints", result.constraints.values),
            ("ktnorm", result.ktnorm),
            ("ncallf", result.ncallf),
            ("ncallc", result.ncallc),
        )
        if result.success:
            self.write(" Normal termination: You have obtained a solution !!\n")
        elif result.inform == 0:
            self.write(" Normal termination: the stopping test is met, but the point is not verified.\n")
        else:
            self.write(f" Abnormal termination: {_ENDINGS.get(result.status) or _ENDINGS[result.inform]}\n")
