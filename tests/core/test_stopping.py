"""Work is stopped wherever it is. Each piece of work here would otherwise never end, so no test reads a clock."""

import json
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import EXAMPLES, nlp, write

import nlp_cli
from nlp_cli.core.running import interrupts, stopping
from nlp_cli.core.running.events import Monitor
from nlp_cli.core.running.stopping import Clock, Halt, stoppable
from nlp_cli.reading.tables.text import DataText


@pytest.fixture
def stuck():
    """A call into C that returns only when the test is over."""
    (lock := threading.Lock()).acquire()
    yield lambda *_: lock.acquire() and lock.release()
    lock.release()
    for thread in threading.enumerate():
        if thread.name == "nlp":
            thread.join(10)


def test_a_loop_that_never_looks_at_the_clock_is_ended_and_tidies_up():
    ended = threading.Event()

    def spin():
        try:
            while True:
                pass
        finally:
            ended.set()

    with pytest.raises(Halt):
        stoppable(spin, Clock(0))
    assert ended.wait(10)


def test_a_change_to_what_is_shared_is_finished_first():
    go_on, steps = threading.Event(), []

    def change():
        while not go_on.wait(0.01):
            pass
        steps.append("whole")

    with pytest.raises(Halt):
        stoppable(lambda: stopping.exclusively(change), Clock(0))
    go_on.set()
    assert stopping.exclusively(lambda: steps) == ["whole"]


def test_ctrl_c_inside_a_call_to_c(stuck):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            stoppable(lambda: (signal.raise_signal(signal.SIGINT), stuck()), Clock())
    finally:
        signal.signal(signal.SIGINT, usual)
    assert stopping.left_behind()


def test_a_stuck_solver_still_gives_its_best_point_on_any_thread(stuck, monkeypatch):
    visit, seen, threads = Monitor.visit, [], set()
    (model := nlp_cli.load(EXAMPLES["p32"])).solve()  # so that no import is left to use the time
    monkeypatch.setattr(Monitor, "visit", lambda *given, **named: (visit(*given, **named), len(seen) > 1 and stuck()))

    def callback(point):
        seen.append(point)
        threads.add(threading.current_thread())

    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(model.solve, callback, time_limit=0.5).result()
        assert threads == {pool.submit(threading.current_thread).result()}
    assert result.status == "time_limit" and result.objective == seen[1]["objective"] < seen[0]["objective"]


@pytest.mark.parametrize(("options", "flags"), [("", ["--time-limit", 0.1]), ("options: {time-limit: 0.1}", [])])
def test_the_time_limit_holds_while_loading(stuck, monkeypatch, options, flags):
    monkeypatch.setattr(DataText, "__init__", stuck)
    run = nlp("solve", write(f"data: d.csv\nvariables: [x]\nminimize: (x - y[1])**2\n{options}"), "--json", *flags)
    result = json.loads(run.stdout)
    assert (run.exit_code, result["status"]) == (1, "time_limit") and "being loaded" in result["message"]


def test_one_model_from_four_threads():
    """The nearest point to (1, ..., n) whose entries sum to 0 is that point less its mean."""
    rows = "\n".join(f"  - x[{i}] + y - z[{i}] == 0" for i in range(1, 9))
    objective = "sum((x[i] - i)**2 for i in 1..8) + y**4 + y**2"
    write(f"variables: ['x[1..8]', 'z[1..8]', y]\nminimize: {objective}\nsubject_to:\n  - sum(x) == 0\n{rows}")
    usual, together = sys.getswitchinterval(), threading.Barrier(4)
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            for _ in range(8):
                model = nlp_cli.load("problem.yaml", no_cache=True)
                for result in pool.map(lambda shared: (together.wait(), shared.solve())[1], [model] * 4):
                    assert result.success and result.x["x"] == pytest.approx(np.arange(1, 9) - 4.5, abs=1e-6)
    finally:
        sys.setswitchinterval(usual)


def test_a_signal_that_lands_in_a_finalizer_is_not_lost(monkeypatch):
    class Finalized:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr(interrupts, "_handler", interrupts._handler)
    usual = signal.getsignal(signal.SIGINT)
    interrupts.handle([signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            Finalized()
            for _ in range(1000):
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, usual)
