"""The same work on a Dask cluster. Everything that an item needs travels with it."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nlp_cli.core.errors import InputError
from nlp_cli.core.version import __version__
from nlp_cli.workers.executor import Executor, Interrupted, Lost

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60  # how long the cluster may be without any worker


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            hint = 'Install the extra: pip install ".[cluster]" in nlp\'s folder, or pip install "dask[distributed]".'
            raise InputError("--scheduler needs Dask, which is not installed", None, hint) from None
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            hint = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
            raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}", None, hint) from None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], timeout: float = math.inf) -> Iterator[Any]:
        # Wrapped, because Dask would look inside tuples and lists for tasks of its own.
        futures = self.client.map(_Job.run, [_Job(function, item, timeout) for item in items], pure=False)
        try:
            while futures:
                yield self._answer(futures[0])
                futures.pop(0)
        except KeyboardInterrupt:
            first = len(items) - len(futures)
            ready = {k: future.result() for k, future in enumerate(futures, first) if future.status == "finished"}
            raise Interrupted(ready, []) from None
        finally:
            if futures and self.client.status == "running":
                self.client.cancel(futures)

    def _answer(self, future: Any) -> Any:
        """Dask gives a dead worker's items to another, and gives up on an item that kills several."""
        deserted = 0
        while deserted < _WORKER_SECONDS:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                deserted = 0 if self.client.status == "running" and self.client.nthreads() else deserted + 1
            except Exception as error:
                return Lost(f"the cluster could not run it ({type(error).__name__}: {error})")
        raise InputError(
            f"the Dask cluster has had no worker for {_WORKER_SECONDS} s", None, "Start one with `dask worker`."
        )

    def close(self) -> None:
        self.client.close()


class _Job:
    def __init__(self, function: Callable[[Any], Any], item: Any, timeout: float) -> None:
        self.function, self.item, self.timeout, self.version = function, item, timeout, __version__

    def run(self) -> Any:
        """In a thread of its own, so that an item that hangs frees the worker's slot."""
        if self.version != __version__:
            return Lost(f"the worker has nlp {__version__}, not {self.version}")
        answers: list[Any] = []
        thread = threading.Thread(
            target=lambda: answers.extend(Executor().map(self.function, [self.item])), daemon=True
        )
        thread.start()
        thread.join(None if math.isinf(self.timeout) else self.timeout)
        return answers[0] if answers else Lost.after(self.timeout)
