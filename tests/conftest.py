import os
import sysconfig

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run in parallel
os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")  # Pyomo looks for `nlp` there

import hypothesis
import pytest
from helpers import EFFORT

hypothesis.settings.register_profile("nlp", derandomize=True, deadline=None, database=None, max_examples=100 * EFFORT)
hypothesis.settings.load_profile("nlp")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with a cache of its own."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("NLP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "80")
