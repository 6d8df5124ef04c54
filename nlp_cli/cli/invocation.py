"""What all commands share: their options, errors and exit codes. A plain `nlp solve` is also read here, since
importing click takes longer than solving a small problem."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import Any

from nlp_cli.core import options
from nlp_cli.core.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
REPEATED = ("assignments", "names")  # the kinds of option that may be given more than once


def given_options(flags: dict[str, Any]) -> dict[str, Any]:
    """The checked options of the config, and over them those of the flags."""
    given = options.checked({name: value for name, value in flags.items() if value != ()})
    if "config" in given:  # spare the import of YAML
        from nlp_cli.reading.settings import with_config

        given = with_config(given)
    if "start" in given:
        from nlp_cli.reading.earlier import with_start

        given = with_start(given)
    return given


def echo(text: str = "", err: bool = False) -> None:
    import click

    click.echo(text, err=err)


def complain(error: InputError) -> None:
    echo(f"Error: {error}", err=True)


def exit_code_of(command: Callable[[], int | None]) -> int:
    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show must not end the run
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        return command() or 0
    except InputError as error:
        complain(error)
    except BrokenPipeError:  # nobody is left to tell, and the flush at exit must not fail too
        for number in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), number)
        return FAILED
    except OSError as error:
        complain(InputError(f"{error.filename or 'input or output failed'}: {error.strerror or error}"))
    except KeyboardInterrupt:
        echo("Interrupted.", err=True)
        return INTERRUPTED
    return BAD_INPUT


def plain_solve(arguments: list[str]) -> tuple[list[str], dict[str, Any]] | None:
    """The paths and flags of `solve PATH --flag VALUE --switch`. Anything else is left to click, as is all on Windows,
    where it expands wildcards."""
    if arguments[:1] != ["solve"] or os.name == "nt":
        return None
    known = {f"--{option.flag}": option for option in options.TABLE if option.kind != "path"}
    paths, flags, words = [], dict[str, Any](), iter(arguments[1:])
    for word in words:
        if not word.startswith("-"):
            paths.append(word)
        elif (option := known.get(word)) is None:
            return None
        elif option.kind == "flag":
            flags[option.field] = True
        elif (value := next(words, "-")).startswith("-") or (option.choices and value not in option.choices):
            return None
        else:
            flags[option.field] = (*flags.get(option.field, ()), value) if option.kind in REPEATED else value
    return (paths, flags) if paths else None
