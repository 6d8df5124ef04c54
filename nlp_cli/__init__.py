"""Nonlinear optimization from a problem file, from sympy expressions, or through scipy.optimize.minimize."""

from __future__ import annotations

from importlib import import_module

from nlp_cli.core.version import __version__

TYPE_CHECKING = False  # typing is not imported here: `nlp --help` comes through this file
if TYPE_CHECKING:
    from nlp_cli.api.black_box import fsqp
    from nlp_cli.api.expressions import from_sympy
    from nlp_cli.api.models import Model, load, solve
    from nlp_cli.core.errors import InputError
    from nlp_cli.core.results.result import Result, Status

__all__ = ["InputError", "Model", "Result", "Status", "__version__", "from_sympy", "fsqp", "load", "solve"]

_HOMES = {"fsqp": "api.black_box", "from_sympy": "api.expressions", "InputError": "core.errors"}
_HOMES |= dict.fromkeys(("Model", "load", "solve"), "api.models") | dict.fromkeys(
    ("Result", "Status"), "core.results.result"
)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'nlp_cli' has no attribute '{name}'")
    return getattr(import_module(f"nlp_cli.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
