"""Choosing an executor from the options and the amount of work."""

from __future__ import annotations

import sys

from nlp_cli.core.options import Options
from nlp_cli.workers.executor import Executor, cores

_PAYS = 2 if sys.platform == "linux" else 20  # problems from which workers pay; forking costs next to nothing


def executor_for(options: Options, problems: float, isolate: bool = False) -> Executor:
    """`problems` is the work, counted in small solves. `isolate` asks for a process that can be killed."""
    if options.scheduler:
        from nlp_cli.workers.cluster import Cluster

        return Cluster(options.scheduler)
    jobs = options.jobs or (cores() if problems >= _PAYS else 1)
    if jobs == 1 and not isolate:
        return Executor()
    from nlp_cli.workers.processes import Processes

    return Processes(jobs)
