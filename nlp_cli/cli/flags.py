"""The options table as click flags, with help in groups."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import click

from nlp_cli.cli.invocation import REPEATED, exit_code_of
from nlp_cli.core import options

_METAVARS = {"int": "N", "float": "X", "pair": "X,Y", "text": "TEXT", "path": "FILE", "assignments": "NAME=VALUE"}
_METAVARS |= {"names": "NAME"}
_TYPES = {"path": click.Path()}  # shared, since each one searches the disk for a translation of its name


class _Flag(click.Option):
    def __init__(self, row: options.Option) -> None:
        shown = ",".join(map(str, row.default)) if row.kind == "pair" else row.default
        default = f" [default: {shown}]" if row.kind != "flag" and shown not in (None, ()) else ""
        super().__init__(
            [f"--{row.flag}" + f"/--no-{row.flag}" * (row.kind == "flag" and row.field != "no_cache"), row.field],
            default=None,
            is_flag=row.kind == "flag" or None,
            multiple=row.kind in REPEATED,
            type=click.Choice(row.choices, case_sensitive=False) if row.kind == "choice" else _TYPES.get(row.kind),
            metavar=_METAVARS.get(row.kind),
            help=row.help + default,
        )
        self.group, self.on = row.group, row.default is True

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        """A switch that is off is listed without its --no- spelling."""
        record = super().get_help_record(ctx)
        return record if self.on or not record else (record[0].partition(" / ")[0], record[1])


_FLAGS = [(row, _Flag(row)) for row in options.TABLE]  # made once, for all the commands


def table_flags(groups: Collection[str] = (), without: Collection[str] = ()) -> list[click.Parameter]:
    return [flag for row, flag in _FLAGS if (not groups or row.group in groups) and row.flag not in without]


class Command(click.Command):
    """The callback returns the exit code."""

    def invoke(self, ctx: click.Context) -> None:
        ctx.exit(exit_code_of(partial(super().invoke, ctx)))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "group", "Options"), []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=20)
