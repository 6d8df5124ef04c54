"""The real command, under real signals and pipes."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from helpers import EXAMPLES, NLP, json_lines, write

ENDLESS = EXAMPLES["rastrigin"].read_text().replace("{global: mlsl}", "{global: multistart, starts: 1000000}")
P32 = EXAMPLES["p32"]


@contextmanager
def started(*arguments):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*NLP, *map(str, arguments)], start_new_session=True, **pipes) as run:
        signal.signal(signal.SIGINT, usual)
        try:
            yield run
        finally:
            run.kill()


def all_end(workers):
    return all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, timeout=1)[1])


@pytest.mark.parametrize(("jobs", "how"), [(1, signal.SIGTERM), (2, signal.SIGINT), (2, signal.SIGTERM)])
def test_a_signal_keeps_what_is_finished_skips_the_rest_and_leaves_no_process(jobs, how):
    paths = [P32, *[write(ENDLESS)] * 4]
    with started("test", *paths, "--json", "--jobs", jobs, "--csv", "out.csv", "--junit", "out.xml") as run:
        first = json.loads(run.stdout.readline())
        workers = psutil.Process(run.pid).children()
        run.send_signal(how)  # and then to its group, as `timeout` does
        os.killpg(run.pid, how)
        output, errors = run.communicate(timeout=60)
    rest = json_lines(output.decode())
    skipped = sum(result.get("skipped", False) for result in rest)
    assert (first["status"], run.returncode, errors) == ("optimal", 130, b"")
    assert [result["status"] for result in rest] == ["interrupted"] * 4 and skipped >= 4 - jobs
    assert len(workers) == 2 * (jobs - 1) and all_end(workers)
    assert len(Path("out.csv").read_text().splitlines()) == 6
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert suite.get("tests") == "5" and len(suite.findall("testcase/skipped")) == skipped


def test_workers_do_not_outlive_a_killed_parent():
    with started("solve", P32, write(ENDLESS), "problem.yaml", "--json", "--jobs", 2) as run:
        run.stdout.readline()
        workers = psutil.Process(run.pid).children()
    assert len(workers) == 2 and all_end(workers)


def test_sigterm_gives_the_best_point_so_far():
    with started("solve", write(ENDLESS), "--json", "--jobs", 1, "--trace", "t.jsonl") as run:
        while run.poll() is None and not (os.path.exists("t.jsonl") and os.path.getsize("t.jsonl")):
            time.sleep(0.02)
        run.terminate()
        result = json.loads(run.communicate(timeout=60)[0])
    best = min(point["objective"] for point in json_lines(Path("t.jsonl").read_text()))
    assert (run.returncode, result["status"]) == (130, "interrupted") and result["objective"] <= best + 1e-9


def test_a_signal_does_not_cut_a_result_that_is_being_printed():
    write("variables: {'x[1..30000]': 1}\nminimize: sum((x[i] - sin(i))**2 for i in 1..30000)\noptions: {miter: 0}")
    with started("solve", "problem.yaml", "--json", "--csv", "out.csv") as run:
        first = run.stdout.read(1)  # the rest is more than a pipe holds
        run.terminate()
        assert len(json.loads(first + run.communicate(timeout=60)[0])["x"]["x"]) == 30000
    assert os.path.exists("out.csv")


@pytest.mark.parametrize("command", [["solve", P32, "--iprint", 2], ["test", P32, P32, "--junit", "out.xml"]])
def test_a_closed_pipe_does_not_cost_the_files(command):
    with started(*command, "--csv", "out.csv") as run:
        run.stdout.close()
        assert (run.wait(timeout=60), run.stderr.read()) == (0, b"")
    assert Path("out.csv").read_text().count("optimal") == command.count(P32)
    assert os.path.exists("out.xml") == ("--junit" in command)
