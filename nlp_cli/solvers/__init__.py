"""The algorithms. They see arrays and functions, emit events, and never print."""

from collections.abc import Callable
from typing import TypeAlias

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome
from nlp_cli.core.running.events import Monitor

Solver: TypeAlias = Callable[[Problem, Options, Monitor], Outcome]
