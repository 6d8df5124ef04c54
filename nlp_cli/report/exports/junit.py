"""A regression run as JUnit XML."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree import ElementTree as xml

from nlp_cli.core.results.result import Result

_ILLEGAL = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Case(NamedTuple):
    key: str
    result: Result | None  # None if it is only in the baseline
    misses: Sequence[str]
    skipped: bool = False


def _legal(text: str) -> str:
    return _ILLEGAL.sub("\ufffd", text)


def junit_text(cases: Sequence[Case]) -> str:
    root = xml.Element("testsuites")
    suite, total = xml.SubElement(root, "testsuite", name="nlp"), 0.0
    counts: Counter[str] = Counter()
    for key, result, misses, skipped in cases:
        seconds = result.load_seconds + result.solve_seconds if result else 0.0
        name, message = (result.label, result.message) if result else (key, "")
        case = xml.SubElement(suite, "testcase", name=_legal(name), classname=_legal(key), time=f"{seconds:.3f}")
        total += seconds
        if skipped or misses:
            kind = "skipped" if skipped else "error" if result and result.error else "failure"
            counts[kind] += 1
            xml.SubElement(case, kind, message=_legal("; ".join(misses) or message)).text = _legal(message)
    suite.attrib |= {
        "tests": str(len(cases)),
        "failures": str(counts["failure"]),
        "errors": str(counts["error"]),
        "skipped": str(counts["skipped"]),
        "time": f"{total:.3f}",
    }
    xml.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + xml.tostring(root, "unicode") + "\n"
