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
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running import limits
from nlp_cli.core.running.interrupts import uninterrupted
from nlp_cli.core.running.stopping import Halt, load_in_time
from nlp_cli.driver.solve import solve
from nlp_cli.modelling.nl.translation import CrossedLimits, translate
from nlp_cli.reading.nl.segments import open_nl
from nlp_cli.report.exports import sol

BAD_INPUT = 2
_USAGE = """Usage: nlp STUB[.nl] -AMPL [OPTION=VALUE ...]
Solves STUB.nl and writes STUB.sol. Options are also read from the variable nlp_options; `nlp -=` lists them.
For every other use, see `nlp --help`."""
_GROUPS_LEFT_OUT = ("Input", "Batches", "Output", "Answer")  # they name files, parameters and outputs of our own
_OFFERED = {row.field.lower(): row for row in table.TABLE if row.group not in _GROUPS_LEFT_OUT or row.flag == "iprint"}
# As our flags and other solvers spell them, where the meaning is the same.
_SPELLINGS = {"global": "search"} | dict.fromkeys(("max_iter", "maxit", "maxiter", "iterlim"), "miter")
_SPELLINGS |= dict.fromkeys(("max_wall_time", "max_cpu_time", "timelimit", "timelim"), "time_limit")
_ALWAYS_ON = "wantsol"  # AMPL's request for a .sol file
_OPTION_FILE = "option_file_name"  # Ipopt's; Pyomo puts there every option that Ipopt's command line does not take
# Scripts written for Ipopt often set these. They tune its insides or its log, so the model means the same without them.
_IPOPT = re.compile(
    r"(acceptable|bound|hessian|limited_memory|linear|ma\d\d|mu|mumps|nlp_scaling|pardiso|print|slack_bound|warm_start)_\w+"
    r"|(\w+_)?tol|sb|outlev|output_file|file_print_level|halt_on_ampl_error|honor_original_bounds|expect_infeasible_problem"
)
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|\S)+""")
# Pyomo's Ipopt interface takes any line that begins with a digit for one of Ipopt's iterations, and fails to parse it.
_BEFORE_A_DIGIT = re.compile(r"^ {0,2}(?= *\d)", re.MULTILINE)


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
    """The arguments win over the environment, and that over an option file. With a note on any that are ignored."""
    given = _given(_words(os.environ.get("nlp_options", ""))) | _given(arguments)  # noqa: SIM112
    if path := given.get(_OPTION_FILE):
        given = _from_file(path) | given
    ignored = [name for name in given if _IPOPT.fullmatch(name)]
    own = table.layered({name: value for name, value in given.items() if name not in (*ignored, _OPTION_FILE)})
    notes = [f"Ipopt's options are ignored ({', '.join(ignored)})."] if ignored else []
    return table.Options(**own, from_ampl=True), notes


def _words(text: str) -> list[str]:
    return _WORD.findall(re.sub(r"\s*=\s*", "=", text))


def _from_file(path: str) -> dict[str, Any]:
    """As Ipopt's: `name value` on each line, and # begins a comment."""
    from nlp_cli.reading.source import decode

    given: dict[str, Any] = {}
    for number, line in enumerate(decode(Files().read(path, limits.FILE_BYTES), path).split("\n"), 1):
        given |= _given(_words(line.partition("#")[0]), Place(path, number, text=line))
    return given


def _given(words: list[str], place: Place | None = None) -> dict[str, Any]:
    """Each is `name=value`, `name value`, or the bare name of a switch."""
    given, pending = {}, words[::-1]
    while pending:
        name, equals, value = pending.pop().partition("=")
        key = name.lower().replace("-", "_")
        row = _OFFERED.get(_SPELLINGS.get(key, key))
        if not (row or key in (_ALWAYS_ON, _OPTION_FILE) or _IPOPT.fullmatch(key)):
            raise InputError(f"unknown option '{name}'", place, suggestion(name, _OFFERED, "`nlp -=` lists them."))
        if not equals:
            bare = row and row.kind == "flag" and not (pending and pending[-1].lower() in table.SWITCHES)
            value = "true" if bare else pending.pop() if pending else ""
        value = value.strip("\"'")
        if key != _ALWAYS_ON:
            given[row.field if row else key] = table.convert(row, value, place) if row else value
    return given


def _answer(stub: str, options: table.Options, notes: list[str]) -> None:
    files, began, nowhere = Files(), time.monotonic(), np.zeros(0, np.intp)
    header, variables, constraints = open_nl(stub + ".nl", files)[0], nowhere, nowhere
    try:
        problem, variables, constraints = load_in_time(lambda: translate(stub + ".nl", files), options.time_limit)
        result = _solved(problem, options, time.monotonic() - began)
    except CrossedLimits as error:
        result = Result(stub, Status.INFEASIBLE, f"No point can be feasible, since {error.message}.")
    except (Halt, KeyboardInterrupt) as halt:
        status = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
        result, variables, constraints = Result(stub, status, "The run ended before it had a point."), nowhere, nowhere
    except MemoryError:
        raise InputError("there is not enough memory to load this problem", Place(stub + ".nl")) from None
    result.notes += notes
    with suppress(KeyboardInterrupt), uninterrupted():  # a signal now comes too late to change the answer
        _write(stub + ".sol", sol.sol_text(result, header, variables, constraints))
        if options.iprint:
            _say(sol.message(result))


def _solved(problem: Problem, options: table.Options, spent: float) -> Result:
    if options.time_limit is not None:
        options = options._replace(time_limit=max(options.time_limit - spent, sys.float_info.min))
    if options.iprint < 2:
        return solve(problem, options)
    from nlp_cli.report.terminal.guide import GuidePrinter

    return solve(problem, options, [GuidePrinter(problem, options, _say)])


def _write(path: str, text: str) -> None:
    try:
        with open(path, "w", encoding="utf-8", errors="replace", newline="\n") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"the answer cannot be written: {error.strerror}", Place(path)) from None


def _say(text: str) -> None:
    text = _BEFORE_A_DIGIT.sub("| ", printable(text))
    with suppress(OSError):  # nobody may be listening, and the .sol file is what counts
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "replace") + b"\n")
        sys.stdout.buffer.flush()
