"""AMPL's solver protocol, which Pyomo and JuMP also speak: `nlp STUB -AMPL [option=value ...]` writes STUB.sol."""

from __future__ import annotations

import os
import re
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np

from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError, Place, printable, suggestion
from nlp_cli.core.files import Files
from nlp_cli.core.interrupts import uninterrupted
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Result, Status
from nlp_cli.core.stopping import Halt, load_in_time
from nlp_cli.driver.solve import solve
from nlp_cli.modelling.nl.translation import CrossedLimits, translate
from nlp_cli.reading.nl.segments import open_nl
from nlp_cli.report import sol

BAD_INPUT = 2
_USAGE = """Usage: nlp STUB[.nl] -AMPL [OPTION=VALUE ...]
Solves STUB.nl and writes STUB.sol. Options are also read from the variable nlp_options; `nlp -=` lists them.
For every other use, see `nlp --help`."""
_GROUPS_LEFT_OUT = ("Input", "Batches", "Output", "Answer")  # they name files, parameters and outputs of our own
_OFFERED = {row.field.lower(): row for row in table.TABLE if row.group not in _GROUPS_LEFT_OUT or row.flag == "iprint"}
# As our flags and other solvers spell them, where the meaning is the same.
_SPELLINGS = {"global": "search"} | dict.fromkeys(("max_iter", "maxiter", "iterlim"), "miter")
_SPELLINGS |= dict.fromkeys(("max_wall_time", "max_cpu_time", "timelimit", "timelim"), "time_limit")
_ALWAYS_ON = "wantsol"  # AMPL's request for a .sol file
# Scripts written for Ipopt often set these. They tune its insides, so the model means the same without them.
_IPOPT = """tol acceptable_tol acceptable_iter constr_viol_tol dual_inf_tol compl_inf_tol print_level sb linear_solver
mu_strategy mu_init nlp_scaling_method hessian_approximation bound_push bound_relax_factor halt_on_ampl_error
warm_start_init_point warm_start_bound_push warm_start_mult_bound_push""".split()
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\S)+""")


def run(arguments: list[str]) -> int:
    """The exit code is 0 whenever a .sol file was written, as callers read none otherwise."""
    if arguments in (["-="], ["-?"]):
        _say(_option_list() if arguments == ["-="] else _USAGE)
        return 0
    try:
        stub, *words = [word for word in arguments if word != "-AMPL"] or [""]
        if not stub or stub.startswith("-"):
            raise InputError(f"unknown flag '{stub}'" if stub else "no .nl file is named", None, _USAGE)
        _answer(stub.removesuffix(".nl"), *_options(words))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    return 0


def _option_list() -> str:
    return "\n".join(
        f"{row.field:<16}{row.help.replace('--', '')}" + (f" One of {', '.join(row.choices)}." * bool(row.choices))
        for row in _OFFERED.values()
    )


def _options(arguments: list[str]) -> tuple[table.Options, list[str]]:
    """Those of the environment, and over them those of the arguments; and a note on any that are ignored."""
    variable = _WORD.findall(re.sub(r"\s*=\s*", "=", os.environ.get("nlp_options", "")))  # noqa: SIM112
    given = _given(variable) | _given(arguments)
    ignored = [name for name in given if name in _IPOPT]
    own = table.layered({name: value for name, value in given.items() if name not in ignored})
    notes = [f"Ipopt's options are ignored ({', '.join(ignored)})."] if ignored else []
    return table.Options(**own, from_ampl=True), notes


def _given(words: list[str]) -> dict[str, Any]:
    """Each is `name=value`, `name value`, or the bare name of a switch."""
    given, pending = {}, words[::-1]
    while pending:
        name, equals, value = pending.pop().partition("=")
        key = name.lower().replace("-", "_")
        row = _OFFERED.get(_SPELLINGS.get(key, key))
        if row is None and key not in (_ALWAYS_ON, *_IPOPT):
            raise InputError(f"unknown option '{name}'", None, suggestion(name, _OFFERED, "`nlp -=` lists them."))
        if not equals:
            bare = row and row.kind == "flag" and not (pending and pending[-1].isdigit())
            value = "true" if bare else pending.pop() if pending else ""
        if row:
            given[row.field] = table.convert(row, value.strip("\"'"))
        elif key in _IPOPT:
            given[key] = value
    return given


def _answer(stub: str, options: table.Options, notes: list[str]) -> None:
    files, began, nowhere = Files(), time.monotonic(), np.zeros(0, np.intp)
    header, variables, rows = open_nl(stub + ".nl", files)[0], nowhere, nowhere
    try:
        problem, variables, rows = load_in_time(lambda: translate(stub + ".nl", files), options.time_limit)
        result = _solved(problem, options, time.monotonic() - began)
    except CrossedLimits as error:
        result = Result(stub, Status.INFEASIBLE, f"No point can be feasible, since {error.message}.")
    except (Halt, KeyboardInterrupt) as halt:
        status = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
        result, variables, rows = Result(stub, status, "The run ended before it had a point."), nowhere, nowhere
    except MemoryError:
        raise InputError("there is not enough memory to load this problem", Place(stub + ".nl")) from None
    result.notes += notes
    with suppress(KeyboardInterrupt), uninterrupted():  # a signal now comes too late to change the answer
        _write(stub + ".sol", sol.sol_text(result, header, variables, rows))
        if options.iprint:
            _say(sol.message(result))


def _solved(problem: Problem, options: table.Options, spent: float) -> Result:
    if options.time_limit is not None:
        options = options._replace(time_limit=max(options.time_limit - spent, sys.float_info.min))
    if options.iprint < 2:
        return solve(problem, options)
    from nlp_cli.report.guide import GuidePrinter

    return solve(problem, options, [GuidePrinter(problem, options, _say)])


def _write(path: str, text: str) -> None:
    try:
        with open(path, "w", encoding="utf-8", errors="replace", newline="\n") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"the answer cannot be written: {error.strerror}", Place(path)) from None


def _say(text: str) -> None:
    with suppress(OSError):  # nobody may be listening, and the .sol file is what counts
        sys.stdout.buffer.write(printable(text).encode(sys.stdout.encoding, "replace") + b"\n")
        sys.stdout.buffer.flush()
