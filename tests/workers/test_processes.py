import math
import multiprocessing
import os
import subprocess
import sys
import time

import pytest
from helpers import EXAMPLES, ROOT, write

import nlp_cli
from nlp_cli.workers.executor import Lost
from nlp_cli.workers.processes import Processes

SCRIPT = f"""
import multiprocessing, nlp_cli
multiprocessing.set_start_method("spawn", force=True)
if {{guard}}:
    print(nlp_cli.solve({str(EXAMPLES["himmelblau"])!r}, search="multistart", starts=4, jobs=2).status)
"""


def misbehave(how):
    if how == "die":
        os._exit(9)
    time.sleep(600 * (how == "hang"))
    return math.sqrt(how)


def test_a_hang_a_death_or_an_error_costs_one_item():
    with Processes(2) as pool:
        answers = list(pool.map(misbehave, [1, "hang", "die", -1, 4, 9], timeout=2))
    assert [answer for answer in answers if not isinstance(answer, Lost)] == [1, 2, 3]
    assert answers[1].timed_out and "exit code 9" in answers[2].reason and "ValueError" in answers[3].reason


def run_script(guard):
    command = [sys.executable, write(SCRIPT.format(guard=guard), "script.py")]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=90, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )


def test_spawned_workers():
    assert run_script("__name__ == '__main__'").stdout == "optimal\n"


def test_a_script_without_its_guard_gets_one_clear_error():
    errors = run_script("True").stderr
    assert errors.count("Traceback") == 1 and 'if __name__ == "__main__"' in errors.splitlines()[-1]


def search(jobs):
    return nlp_cli.solve(EXAMPLES["himmelblau"], search="multistart", starts=4, jobs=jobs).success


def test_inside_a_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(search, [None])
        with pytest.raises(nlp_cli.InputError, match="inside a worker of a pool"):
            pool.apply(search, [2])


def test_windows_gets_no_more_workers_than_it_can_wait_on(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert Processes(128).jobs == 60
