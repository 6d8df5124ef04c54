"""A real Dask cluster on loopback. Each test leaves less of it, so they are one sequence."""

import signal
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EXAMPLES, NLP, ROOT, json_lines, nlp, write

from nlp_cli.workers import cluster as dask_cluster

SLOW = EXAMPLES["rastrigin"].read_text().replace("{global: mlsl}", "{global: multistart, starts: 1000000}")


def untimed(text):
    return [result | {"seconds": None} for result in json_lines(text)]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, in a folder that holds none of the problems."""
    from distributed import Client

    (elsewhere := tmp_path / "elsewhere").mkdir()
    address_file = elsewhere / "scheduler.json"
    shared = ["--scheduler-file", address_file, "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    started = [
        subprocess.Popen([sys.executable, "-m", "dask", *c, *shared], cwd=elsewhere, stderr=subprocess.DEVNULL)
        for c in commands
    ]
    try:
        client = Client(scheduler_file=str(address_file), timeout=90)
        client.wait_for_workers(2, timeout=90)
        yield client, started[0], started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_that_is_unfit_then_loses_a_worker_then_its_scheduler(cluster):
    client, scheduler, workers = cluster
    on_it = ["--scheduler", client.scheduler.address]
    with client:
        unfit_workers_get_no_work(client, on_it)
    a_killed_worker_costs_nothing(workers[0], on_it)
    a_lost_scheduler_leaves_the_finished_results(scheduler, on_it)


def unfit_workers_get_no_work(client, on_it):
    last = sorted(client.nthreads())[-1]
    faults = {
        "sys.modules['nlp_cli.workers.cluster'] = None": "cannot import nlp",
        "del sys.modules['nlp_cli.workers.cluster']; import nlp_cli.workers.cluster as c; "
        "c.sys = types.SimpleNamespace(implementation=sys.implementation, version_info=(3, 99))": "on cpython 3.99",
    }
    for change, words in faults.items():
        client.run(exec, f"import sys, types; {change}", {}, workers=[last])
        run = nlp("solve", ROOT / "problems/l1", "--json", *on_it)
        assert (run.exit_code, run.stdout, run.stderr.count("Error:")) == (2, "", 1)
        assert last in run.stderr and words in run.stderr
    client.run(exec, "import sys, nlp_cli.workers.cluster as c; c.sys = sys", {}, workers=[last])


def a_killed_worker_costs_nothing(worker, on_it):
    nlp("examples", "cooling")
    write("parameters: {unused: 0}\n" + Path("cooling.yaml").read_text(), "cooling.yaml")
    arguments = ["solve", "cooling.yaml", "missing.yaml", "--sweep", "unused=1:20:20", "--json"]
    with subprocess.Popen([*NLP, *arguments, *on_it], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
        first = run.stdout.readline()
        worker.kill()
        results = untimed((first + run.stdout.read()).decode())
    assert results == untimed(nlp(*arguments).stdout)
    assert [result["status"] for result in results] == ["optimal"] * 20 + ["invalid"] * 20
    search = ["solve", EXAMPLES["himmelblau"], "--json"]
    assert untimed(nlp(*search, *on_it).stdout) == untimed(nlp(*search).stdout)


def a_lost_scheduler_leaves_the_finished_results(scheduler, on_it):
    arguments = ["test", EXAMPLES["p32"], write(SLOW), "--json", "--junit", "out.xml", *on_it]
    with subprocess.Popen([*NLP, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        first = run.stdout.readline()
        scheduler.send_signal(signal.SIGKILL)
        rest, errors = run.communicate(timeout=60)
    assert [(r["status"], r.get("skipped")) for r in json_lines(first + rest)] == [
        ("optimal", None),
        ("interrupted", True),
    ]
    assert run.returncode == 2 and "was lost" in errors and len(errors.splitlines()) == 2
    assert ElementTree.parse("out.xml").find("testsuite").get("skipped") == "1"


@pytest.mark.parametrize("protocol", ["tls", "tcp"])
def test_an_address_that_does_not_answer_as_a_scheduler(protocol, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        run = nlp("solve", ROOT / "problems/l1", "--scheduler", f"{protocol}://127.0.0.1:{silent.getsockname()[1]}")
    assert run.exit_code == 2 and "cannot reach" in run.stderr and "tls.ca-file" in run.stderr


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = nlp("solve", ROOT / "problems/l1", "--scheduler", "tcp://127.0.0.1:1")
    assert run.exit_code == 2 and "[cluster]" in run.stderr
