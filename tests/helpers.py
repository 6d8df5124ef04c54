import json
import os
import sys
import textwrap
from pathlib import Path

import pytest
from click.testing import CliRunner

import nlp_cli
from nlp_cli.cli.commands import nlp as command
from nlp_cli.core.bundled import examples
from nlp_cli.modelling.loading.files import load

ROOT = Path(__file__).resolve().parent.parent
EFFORT = int(os.environ.get("NLP_TEST_EFFORT", "1"))  # multiplies the number of random cases
EXAMPLES = examples()
TABLE1 = sorted(name for name, path in EXAMPLES.items() if path.parent.name == "table1")
NLP = [sys.executable, "-m", "nlp_cli"]


def write(content, name="problem.yaml"):
    """A file from text, bytes, or a dict (as JSON, which is YAML too)."""
    if isinstance(content, dict):
        content = json.dumps(content, default=lambda array: array.tolist())
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
    return name


def solve(content, name="problem.yaml", **options):
    return nlp_cli.solve(write(content, name), no_cache=True, **options)


def problem_of(content, name="problem.yaml", **overrides):
    return load(write(content, name), overrides, use_cache=False).problem


def refusal(content, name="problem.yaml", **options):
    with pytest.raises(nlp_cli.InputError) as caught:
        solve(content, name, **options)
    return caught.value


def iterates(path, **options):
    seen = []
    return nlp_cli.solve(path, seen.append, **options), seen


def nlp(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False, prog_name="nlp")


def json_lines(text):
    def refuse(word):
        raise AssertionError(f"{word} is not strict JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]
