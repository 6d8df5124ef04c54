"""One model, loaded for many values of its parameters."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

from nlp_cli.modelling.loading.files import Template


class Series:
    """Tasks that hold the same one share a compiled model. Sent to a worker, it is the same for all of them there."""

    def __init__(self, token: bytes = b"") -> None:
        self._token = token or os.urandom(16)
        self._latest: tuple[Hashable, Template] | None = None

    def template(self, key: Hashable, make: Callable[[], Template]) -> Template:
        if (latest := self._latest) is None or latest[0] != key:
            self._latest = latest = key, make()
        return latest[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token,)


@lru_cache(maxsize=1)
def _received(token: bytes) -> Series:
    return Series(token)
