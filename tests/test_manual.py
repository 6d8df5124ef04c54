"""The manual's examples run, and its tables keep up with the code."""

import re
import shlex

import pytest
from helpers import ROOT, nlp, write

from nlp_cli.core import options
from nlp_cli.core.results.result import Status
from nlp_cli.core.running import limits
from nlp_cli.modelling.language.calls import FUNCTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples_and_links(path):
    """A block that starts with `# NAME` is that file. Output that is shown under a command must be printed."""
    text = path.read_text(encoding="utf-8")
    for language, body in BLOCK.findall(text):
        if language in ("yaml", "text"):
            write(body, re.match(r"# ([\w/.]+)", body)[1])
        elif language == "python":
            exec(body, {})
        for command, shown in re.findall(
            r"^\$ nlp (.*)\n((?:[^$].*\n|\n)*)", body * (language == "console"), re.MULTILINE
        ):
            run = nlp(*shlex.split(command))
            printed = [line.rstrip() for line in run.stdout.splitlines()]
            assert run.exit_code == 0 and set(shown.splitlines()) - {"..."} <= set(printed), command
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)(?!`)", text):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [heading.lower().replace(" ", "-").replace("`", "") for heading in headings], anchor


def test_every_option_status_and_limit_is_listed():
    assert [row.flag for row in options.TABLE if not re.search(rf"`--{row.flag}\b", page("commands.md"))] == []
    assert [status for status in Status if f"`{status}`" not in page("results.md")] == []
    stated = [limits.NESTING, limits.YAML_NODES, limits.GRAPH_NODES, limits.VARIABLES, limits.GENERATOR_TERMS]
    stated += [limits.DERIVATIVE_ENTRIES, limits.DENSE_VARIABLES, limits.DENSE_ENTRIES, limits.BATCH]
    assert [limit for limit in stated if f"| {limit:,} |" not in page("problem-files.md")] == []


def test_every_listed_function_exists():
    row = next(line for line in page("problem-files.md").splitlines() if line.startswith("| Functions"))
    assert {word for listed in re.findall(r"`([\w ]+)`", row) for word in listed.split()} <= FUNCTIONS
