"""SCIP's process: jobs and points come in on standard input, and reports go out on standard output."""

from __future__ import annotations

import os
import pickle
import sys
import threading
from collections import deque
from queue import SimpleQueue

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.scip.job import Job, Report

_FRAMES = 1_000_000  # the graph is read by recursion, and a recurrence makes it deep


def serve() -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SCIP prints goes with its errors, to nobody
    jobs: SimpleQueue[tuple[Job, deque[Array]]] = SimpleQueue()

    def listen() -> None:
        offers: deque[Array] = deque()
        try:
            while True:
                if isinstance(message := pickle.load(sys.stdin.buffer), Job):
                    jobs.put((message, offers := deque(maxlen=1)))
                else:
                    offers.append(message)
        finally:
            os._exit(0)

    def tell(report: Report) -> None:
        pickle.dump(report, output)
        output.flush()

    threading.Thread(target=listen, daemon=True).start()
    sys.setrecursionlimit(_FRAMES)
    np.seterr(all="ignore")
    try:
        from nlp_cli.modelling.scip.solving import solve
    except ImportError as error:
        while jobs.get():
            tell(Report(ending="refused", reason=f"SCIP could not be loaded ({error})"))
    while True:
        job, offers = jobs.get()
        try:
            tell(solve(job, offers, tell))
        except Exception as error:  # pyscipopt raises nothing more specific
            tell(Report(ending="failed", reason=str(error).removeprefix("SCIP: ").rstrip("!.")))


if __name__ == "__main__":
    serve()
