"""A problem with what its file says besides: options and expectations."""

from __future__ import annotations

from typing import Any, NamedTuple

from nlp_cli.core.problems.problem import Problem, SignalSpec
from nlp_cli.core.results.result import Expectation


class Loaded(NamedTuple):
    name: str
    description: str
    problem: Problem | SignalSpec
    options: dict[str, Any]
    expect: Expectation | None
    entries: int
