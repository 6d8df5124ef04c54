import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import write
from pytest import approx

import nlp_cli
from nlp_cli.core.running import limits
from nlp_cli.modelling.loading import cache

MODEL = "data: d.csv\nparameters: {k: 1}\nvariables: [x]\nminimize: (x - k*y[1])**2"


@pytest.fixture(autouse=True)
def files():
    write("y\n2\n", "d.csv")
    write(MODEL)


def answer(**options):
    return nlp_cli.solve("problem.yaml", **options).x["x"]


def entries():
    return list(Path(cache.folder()).glob("*"))


def test_no_change_gets_a_stale_answer(monkeypatch):
    assert [answer(), answer()] == approx([2, 2]) and len(entries()) == 1
    times = os.stat("d.csv")
    write("y\n3\n", "d.csv")
    os.utime("d.csv", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert [answer(), answer(set={"k": 2})] == approx([3, 6])
    write(MODEL + " + 2*x")
    assert answer() == approx(2)
    before = len(entries())
    monkeypatch.setattr(cache, "__version__", "99")
    assert answer() == approx(2) and len(entries()) == before + 1


def test_a_damaged_or_unusable_cache_is_harmless(monkeypatch):
    answer()
    (entry,) = entries()
    for content in (b"", entry.read_bytes()[:-9], entry.read_bytes()[::-1]):
        entry.write_bytes(content)
        assert answer() == approx(2)
    monkeypatch.setenv("NLP_CACHE_DIR", "d.csv/cache")
    assert answer() == approx(2)


def test_the_cache_is_bounded_and_can_be_left_alone(monkeypatch):
    answer(no_cache=True)
    assert not entries()
    monkeypatch.setattr(limits, "CACHE_ENTRIES", 3)
    for k in range(6):
        answer(set={"k": k})
    assert len(entries()) == 3


def imported(*arguments):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    code += "from nlp_cli.__main__ import main; main()"
    return set(
        subprocess.run(
            [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
        ).stderr.split()
    )


def test_what_is_not_imported():
    assert not imported("--help") & {"numpy", "yaml", "rich", "scipy", "sympy"}
    assert not imported("solve", "problem.yaml", "--json") & {"rich", "scipy", "sympy"}
    assert not imported("solve", "problem.yaml", "--json") & {"yaml", "nlp_cli.algebra.graph"}
