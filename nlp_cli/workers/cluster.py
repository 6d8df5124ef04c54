"""The same work on a Dask cluster. Everything that an item needs travels with it.

Work is sent as sealed bytes, which the scheduler never opens and a worker opens only if it runs the same Python and
`nlp`: compiled problems hold bytecode, and another Python's would crash it.
"""

from __future__ import annotations

import logging
import math
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from nlp_cli.core import version
from nlp_cli.core.errors import InputError
from nlp_cli.core.running.stopping import Clock, Halt, stoppable
from nlp_cli.workers.executor import Executor, Interrupted, Lost

_CONNECT_SECONDS = 10  # also how long a scheduler may leave a question unanswered
_WORKER_SECONDS = 60  # how long the cluster may be without any worker
_CLOSE_SECONDS = 0.5
_POLL, _HEALTH = 0.05, 2.0  # seconds between looks at the answers, and at the cluster while none comes
_IN_FLIGHT = 200_000_000  # bytes of work sent ahead of the answers
_TLS = "A tls:// address needs Dask's settings distributed.comm.tls.ca-file, .client.cert and .client.key."


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            hint = 'Install the extra: pip install ".[cluster]" in nlp\'s folder, or pip install "dask[distributed]".'
            raise InputError("a scheduler needs Dask, which is not installed", None, hint) from None
        self.address = address
        self.client: Any = None
        self._checked, self._staffed = set[str](), time.monotonic()
        self._handlers = list(logging.getLogger("distributed").handlers)
        for handler in self._handlers:  # or Dask reports each failure again, with tracebacks
            handler.addFilter(self._silence)
        try:
            with warnings.catch_warnings(action="ignore"):
                connect = partial(Client, address, timeout=_CONNECT_SECONDS, set_as_default=False)
                self.client = _answered(connect, 1.2 * _CONNECT_SECONDS)
            self._check_workers()
        except BaseException as error:
            self.close()
            if isinstance(error, InputError) or not isinstance(error, Exception):
                raise
            hint = f"Give the address that `dask scheduler` prints, such as tcp://HOST:8786. {_TLS}"
            raise InputError(f"cannot reach a Dask scheduler at '{address}': {_cause(error)}", None, hint) from None

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], timeout: float = math.inf) -> Iterator[Any]:
        run = _Run(self.client, pickle.dumps(function), items, timeout)
        try:
            for k in range(len(items)):
                self._wait_for(k, run)
                if k in run.finished:
                    yield run.finished.pop(k)
                else:
                    yield Lost(self.failure.message if self.failure else "", abandoned=True)
        except KeyboardInterrupt:
            with suppress(Halt, Exception):
                stoppable(lambda: run.collect(0), Clock(_CLOSE_SECONDS))
            raise Interrupted(run.finished, []) from None

    def _wait_for(self, k: int, run: _Run) -> None:
        due = time.monotonic() + _HEALTH
        while k not in run.finished and not self.failure:
            try:
                run.send()
                if run.collect(_POLL):
                    self._staffed = time.monotonic()
                elif self.client.status != "running":
                    raise OSError("the connection was closed")
                elif time.monotonic() > due:
                    self._check_workers()
                    due = time.monotonic() + _HEALTH
            except InputError as error:
                self.failure = error
            except Exception as error:
                message = f"the Dask scheduler at '{self.address}' was lost ({_cause(error)})"
                self.failure = InputError(message, None, "The results so far are kept.")

    def _check_workers(self) -> None:
        """Each worker once, as it is first seen."""
        workers = _answered(self.client.nthreads, _CONNECT_SECONDS)
        if workers:
            self._staffed = time.monotonic()
        elif time.monotonic() > self._staffed + _WORKER_SECONDS:
            message = f"the Dask cluster has had no worker for {_WORKER_SECONDS} s"
            raise InputError(message, None, "Start one with `dask worker`.")
        if new := sorted(workers.keys() - self._checked):
            self._checked.update(new)
            probe = pickle.dumps(_Sealed(b"", b"", 0.0))
            replies = self.client.run(
                pickle.loads, probe, workers=new, on_error="return", callback_timeout=_WORKER_SECONDS
            )
            for worker, reply in replies.items():
                if error := _unfit(reply, f"the Dask worker {worker}"):
                    raise error

    def close(self) -> None:
        with suppress(Exception):
            _answered(self.client.close, _CLOSE_SECONDS)
        for handler in () if self.failure else self._handlers:  # after a failure, Dask has more to say
            handler.removeFilter(self._silence)

    def _silence(self, record: logging.LogRecord) -> bool:
        return not record.name.startswith(("distributed.client", "distributed.comm", "distributed.batched"))


class _Run:
    """One list of items on its way through the cluster. Answers are fetched as they come, to outlive the scheduler."""

    def __init__(self, client: Any, function: bytes, items: Sequence[Any], timeout: float) -> None:
        self.client, self.function, self.items, self.timeout = client, function, items, timeout
        self.sent = self.load = 0
        self.pending: dict[Any, tuple[int, int]] = {}  # each future's item, and its size
        self.finished: dict[int, Any] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(self) -> None:
        first, parcels = self.sent, []
        while self.sent < len(self.items) and self.load < _IN_FLIGHT:
            parcels.append(pickle.dumps(_Sealed(self.function, pickle.dumps(self.items[self.sent]), self.timeout)))
            self.sent, self.load = self.sent + 1, self.load + len(parcels[-1])
        with warnings.catch_warnings(action="ignore"):  # that the graph is large
            futures = self.client.map(pickle.loads, parcels, pure=False) if parcels else []
        for k, (future, parcel) in enumerate(zip(futures, parcels, strict=True), first):
            self.pending[future] = k, len(parcel)
            future.add_done_callback(self._done.put)

    def collect(self, patience: float) -> bool:
        """Whether any answer came. Dask moves a dead worker's items, and gives up on one that kills several."""
        done = []
        with suppress(queue.Empty):
            done.append(self._done.get(timeout=patience))
            while True:
                done.append(self._done.get_nowait())
        fetched = [future for future in done if future.status != "error" and not future.cancelled()]
        answers = dict(
            zip(
                fetched, _answered(lambda: self.client.gather(fetched), _WORKER_SECONDS) if fetched else (), strict=True
            )
        )
        answers |= {future: future.exception() for future in done if future.status == "error"}
        unfit = None
        for future, answer in answers.items():
            k, size = self.pending.pop(future)
            self.load -= size
            if error := _unfit(answer, "a Dask worker"):
                unfit = error
            else:
                failed = isinstance(answer, BaseException)
                self.finished[k] = Lost(f"the cluster could not run it ({_cause(answer)})") if failed else answer
        if unfit or len(answers) < len(done):
            raise unfit or OSError("the work was cancelled")
        return bool(done)


def _answered(question: Callable[[], Any], seconds: float) -> Any:
    """Dask itself waits for ever on a peer that accepts the connection and then says nothing."""
    try:
        return stoppable(question, Clock(seconds))
    except Halt:
        raise TimeoutError(f"no answer in {seconds:.3g} s") from None


def _cause(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


def _build() -> str:
    return f"nlp {version.__version__} on {sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"


class _Sealed:
    """Unpickling it does the work, so the task is only `pickle.loads`, which every Python has."""

    def __init__(self, function: bytes, item: bytes, timeout: float) -> None:
        self.arguments = _build(), function, item, timeout

    def __reduce__(self) -> tuple[Any, ...]:
        return _open, self.arguments


def _open(build: str, function: bytes, item: bytes, timeout: float) -> Any:
    """On a worker. An item that hangs is left behind, which frees the worker's slot."""
    if build != _build():
        return ImportError(_build(), name=__name__)
    if not function:
        return None
    try:
        clock = Clock(None if math.isinf(timeout) else timeout)
        return stoppable(lambda: next(Executor().map(pickle.loads(function), [pickle.loads(item)])), clock)
    except Halt:
        return Lost.after(timeout)


def _unfit(reply: Any, worker: str) -> InputError | None:
    """The error for a worker that could not open its work."""
    if not isinstance(reply, ImportError | AttributeError):
        return None
    if type(reply) is ImportError and reply.name == __name__:
        fault = f"has {reply}"
    else:
        fault = (
            f"cannot import nlp ({_cause(reply)})" if isinstance(reply, ImportError) else "has another version of nlp"
        )
    return InputError(f"{worker} {fault}", None, f"Every worker needs {_build()}, as here.")
