"""The algorithms. They see arrays and functions, emit events, and never print."""

from collections.abc import Callable
from typing import TypeAlias

from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome

Solver: TypeAlias = Callable[[Problem, Options, Monitor], Outcome]
