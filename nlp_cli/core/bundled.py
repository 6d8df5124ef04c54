"""Where the example problems and named configs are: inside an installed package, or beside a checkout's."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # it is slow to import, and most runs need only the suffixes
    from pathlib import Path

PROBLEM_SUFFIXES = (".yaml", ".yml", ".json", ".nlp", ".sympy", ".txt", ".nl")


def folder(name: str) -> Path:
    """The bundled `problems` or `configs` folder."""
    from pathlib import Path

    package = Path(__file__).resolve().parent.parent
    installed = package / "bundled" / name
    return installed if installed.is_dir() else package.parent / name


def examples() -> dict[str, Path]:
    """The bundled problems by stem, which is unique across the subfolders."""
    return {path.stem: path for path in sorted(folder("problems").rglob("*")) if path.suffix in PROBLEM_SUFFIXES}
