import csv
import json
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import EXAMPLES, NLP, ROOT, json_lines, nlp, write
from pytest import approx

from nlp_cli.workers.executor import Lost
from nlp_cli.workers.processes import Processes

ENDLESS = EXAMPLES["rastrigin"].read_text().replace("{global: mlsl}", "{global: multistart, starts: 1000000}")


def untimed(text):
    return [result | {"seconds": None} for result in json_lines(text)]


def test_any_number_of_workers_gives_the_same_lines_in_order():
    paths = [EXAMPLES["p57"], write("variables: ["), "missing.yaml", ROOT / "problems/l1"]
    one, three = (nlp("solve", *paths, "--json", "--jobs", jobs) for jobs in (1, 3))
    assert untimed(one.stdout) == untimed(three.stdout) and one.exit_code == three.exit_code == 2
    assert [result["status"] for result in untimed(one.stdout)] == ["optimal", "invalid", "invalid"] + ["optimal"] * 7


def test_sweeps():
    write("parameters: {a: 0, b: 0}\nvariables: [x]\nminimize: (x - a - b)**2")
    run = nlp("solve", "problem.yaml", "--sweep", "a=0:1:3", "--sweep", "b=10,max(1, 20)", "--csv", "out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["x"]) for row in rows] == approx([10, 20, 10.5, 20.5, 11, 21]) and rows[2]["a"] == "0.5"
    assert run.exit_code == 0 and "20.5" in run.stdout
    for sweep in ("a=1:2", "a=1,,2", "a=0:1:1e9", "c=1,2"):
        assert nlp("solve", "problem.yaml", "--sweep", sweep).exit_code == 2


def misbehave(how):
    if how == "die":
        os._exit(9)
    time.sleep(600 * (how == "hang"))
    return math.sqrt(how)


def test_a_hang_a_death_or_an_error_costs_one_item():
    with Processes(2) as pool:
        answers = list(pool.map(misbehave, [1, "hang", "die", -1, 4, 9], timeout=3))
    assert [answer for answer in answers if not isinstance(answer, Lost)] == [1, 2, 3]
    assert answers[1].timed_out and "exit code 9" in answers[2].reason and "ValueError" in answers[3].reason


@pytest.mark.parametrize(("jobs", "how"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGKILL)])
def test_ctrl_c_keeps_what_is_finished_and_leaves_no_process(jobs, how):
    command = [
        *NLP,
        "solve",
        EXAMPLES["p32"],
        write(ENDLESS),
        "problem.yaml",
        "--json",
        "--jobs",
        str(jobs),
        "--csv",
        "out.csv",
    ]
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as run:
        signal.signal(signal.SIGINT, usual)
        first = json.loads(run.stdout.readline())
        workers = psutil.Process(run.pid).children()
        os.killpg(run.pid, how) if how == signal.SIGINT else run.kill()
        rest = json_lines(run.communicate(timeout=60)[0].decode())
    alive = [worker for worker in psutil.wait_procs(workers, timeout=1)[1] if worker.status() != psutil.STATUS_ZOMBIE]
    assert first["status"] == "optimal" and len(workers) == 2 * (jobs - 1) and not alive
    if how == signal.SIGINT:
        assert (
            run.returncode == 130
            and {r["status"] for r in rest} <= {"interrupted"}
            and "p32" in Path("out.csv").read_text()
        )


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder that holds none of the problems."""
    from distributed import Client

    (elsewhere := tmp_path / "elsewhere").mkdir()
    address_file = elsewhere / "scheduler.json"
    shared = [
        "--scheduler-file",
        address_file,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    started = [
        subprocess.Popen([sys.executable, "-m", "dask", *c, *shared], cwd=elsewhere, stderr=subprocess.DEVNULL)
        for c in commands
    ]
    try:
        with Client(scheduler_file=str(address_file), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_dask_cluster_with_a_worker_killed_on_the_way(cluster):
    address, workers = cluster
    nlp("examples", "cooling")
    write("parameters: {unused: 0}\n" + Path("cooling.yaml").read_text(), "cooling.yaml")
    arguments = ["solve", "cooling.yaml", "missing.yaml", "--sweep", "unused=1:60:60", "--json"]
    with subprocess.Popen(
        [*NLP, *arguments, "--scheduler", address], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as run:
        first = run.stdout.readline()
        workers[0].kill()
        results = untimed(first + run.stdout.read())
    assert (
        results == untimed(nlp(*arguments).stdout)
        and [r["status"] for r in results] == ["optimal"] * 60 + ["invalid"] * 60
    )
    search = ["solve", EXAMPLES["himmelblau"], "--json"]
    assert untimed(nlp(*search, "--scheduler", address).stdout) == untimed(nlp(*search).stdout)


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = nlp("solve", ROOT / "problems/l1", "--scheduler", "tcp://127.0.0.1:1")
    assert run.exit_code == 2 and "[cluster]" in run.stderr
