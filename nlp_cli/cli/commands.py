"""The command line."""

from __future__ import annotations

from typing import Any

import click

from nlp_cli.cli.flags import Command, table_flags
from nlp_cli.cli.invocation import given_options
from nlp_cli.core.version import __version__

TOPICS = ("writing", "tables", "fitting", "dynamics", "integers", "fsqp", "conopt", "l1", "flipschitz", "signals")
_SETTINGS = {"help_option_names": ["-h", "--help"]}
_PATHS = click.Path(readable=False)  # a bad file must get its own result, not stop the command


class _Group(click.Group):
    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Group, context_settings=_SETTINGS)
@click.version_option(__version__, prog_name="nlp", message="%(prog)s %(version)s")
def nlp() -> None:
    """Nonlinear optimization from a problem file. You write the maths; nlp derives the gradients, picks the
    algorithm, and verifies the answer.

    \b
    Examples:
      nlp demo                          short tutorials
      nlp solve p32.yaml --mode 1 --M 5 solve a bundled example
      nlp examples can                  copy one, to make it your own
      nlp test problems/                a regression run
      nlp model.nl -AMPL                answer Pyomo, JuMP or AMPL
    """


@nlp.command(params=table_flags(), short_help="Solve problem files or folders.")
@click.argument("paths", nargs=-1, required=True, type=_PATHS)
def solve(paths: tuple[str, ...], **flags: Any) -> int:
    """Solve problem files, or every problem in a folder. One problem gets FSQP's output block and a report; several
    get a table. Flags win over --config, which wins over a file's own options;
    --no-NAME turns a switch off.

    The exit code is 0 if all are optimal, 1 if not, 2 for bad input, and 130 if interrupted.

    \b
    Examples:
      nlp solve p32.yaml --mode 1 --M 5
      nlp solve can.yaml --set volume=330 --no-blocks --sensitivity
      nlp solve can.yaml --sweep volume=250:1000:4 --csv cans.csv
      nlp solve rastrigin.yaml --global multistart --plot minima.png
      nlp solve problems/ --json > results.jsonl
    """
    from nlp_cli.cli.solve import run

    return run(paths, given_options(flags))


@nlp.command(
    params=table_flags(without=("plot", "draw", "trace", "iprint", "blocks", "full")),
    short_help="Solve, and compare with what is expected.",
)
@click.argument("paths", nargs=-1, required=True, type=_PATHS)
@click.option("--junit", type=click.Path(), metavar="FILE", help="Write a JUnit XML report.")
@click.option("--save", type=click.Path(), metavar="FILE", help="Save the results as a baseline.")
@click.option("--against", type=click.Path(), metavar="FILE", help="Also fail on any change from this baseline.")
def test(paths: tuple[str, ...], junit: str | None, save: str | None, against: str | None, **flags: Any) -> int:
    """Solve each problem and compare it with the file's `expect`. A file with none must at least be solved.

    \b
    Examples:
      nlp test problems/ --junit report.xml
      nlp test problems/ --save baseline.json
      nlp test problems/ --against baseline.json
    """
    from nlp_cli.cli.regress import run

    return run(paths, given_options(flags), junit, save, against)


@nlp.command(params=table_flags(["Input"]), short_help="Show a problem as it is understood; solve nothing.")
@click.argument("file", type=_PATHS)
@click.option("--derivatives", is_flag=True, help="Also show the derivatives of each formula.")
def check(file: str, derivatives: bool, **flags: Any) -> int:
    """Show the problem as it is understood: what was read, the variables and constraints, the state of the start, and
    which algorithms fit."""
    from nlp_cli.cli.check import run

    return run(file, given_options(flags), derivatives)


_COMPARED = "algorithm mode classic iteration global sweep scheduler".split()
_COMPARED += "iprint trace plot draw csv table blocks full sensitivity force".split()


@nlp.command(params=table_flags(without=_COMPARED), short_help="Run every algorithm that fits, side by side.")
@click.argument("file", type=_PATHS)
def compare(file: str, **flags: Any) -> int:
    """Solve one problem with every algorithm and mode that fits it. The exit code is 0 if any reaches an optimum."""
    from nlp_cli.cli.compare import run

    return run(file, given_options(flags))


@nlp.command(short_help="Tutorials in the terminal.")
@click.argument("topic", required=False, type=click.Choice([*TOPICS, "all"], case_sensitive=False))
def demo(topic: str | None) -> int:
    """Short tutorials that really solve. They pause in a terminal, and run straight through when piped."""
    from nlp_cli.cli.demo import run

    return run(topic, TOPICS)


def _example_names(ctx: click.Context, parameter: click.Parameter, begun: str) -> list[str]:
    from nlp_cli.core.bundled import examples

    return [name for name in examples() if name.startswith(begun)]


@nlp.command(short_help="List the bundled problems, or copy one.")
@click.argument("name", required=False, shell_complete=_example_names)
@click.option("--all", "everything", is_flag=True, help="Describe the papers' test problems too.")
def examples(name: str | None, everything: bool) -> int:
    """List the bundled problems, or copy the one named, with its data, into the current folder."""
    from nlp_cli.cli.examples import copy, show

    return copy(name) if name else show(everything)


@nlp.command(short_help="Print the JSON Schema of problem files.")
def schema() -> None:
    """Print a JSON Schema with which editors can check and complete YAML problem files."""
    import json

    from nlp_cli.reading.schema import problem_schema

    click.echo(json.dumps(problem_schema(), indent=1))


@nlp.command(short_help="Print a script for tab completion.")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a script for tab completion. For bash, put this line in ~/.bashrc:

    \b
      eval "$(nlp completion bash)"
    """
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer
    click.echo(completer(nlp, {}, "nlp", "_NLP_COMPLETE").source())
