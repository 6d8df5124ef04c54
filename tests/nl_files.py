"""Writing small .nl files, as text and as binary."""

import math
import struct

from helpers import write

from nlp_cli.core.files import Files
from nlp_cli.modelling.nl.translation import translate

FREE = (-math.inf, math.inf)


def _limits(low, high):
    if low == high:
        return f"4 {low}"
    return {(1, 1): f"0 {low} {high}", (0, 1): f"1 {high}", (1, 0): f"2 {low}", (0, 0): "3"}[
        math.isfinite(low), math.isfinite(high)
    ]


def nl_text(start, objective=None, rows=(), bounds=None, defined=(), maximize=False, gradient=None):
    """Expressions are words in prefix order. A row is (expression, {variable: coefficient}, lower, upper), and a
    defined variable (expression, {variable: coefficient})."""
    n, m, gradient = len(start), len(rows), gradient or {}
    lines = ["g3 1 1 0", f" {n} {m} {int(objective is not None)} 0 0", f" {m} {int(objective is not None)}", " 0 0"]
    lines += [f" {n} {n} {n}", " 0 0 0 1", " 0 0 0 0 0", f" {sum(len(row[1]) for row in rows)} {len(gradient)}", " 0 0"]
    lines += [f" {len(defined)} 0 0 0 0"]

    def pairs(terms):
        return [f"{j} {value}" for j, value in terms]

    for k, (expression, terms) in enumerate(defined):
        lines += [f"V{n + k} {len(terms)} 0", *pairs(terms.items()), *expression.split()]
    for i, row in enumerate(rows):
        lines += [f"C{i}", *row[0].split()]
    if objective is not None:
        lines += [f"O0 {int(maximize)}", *objective.split()]
    lines += [f"x{n}", *pairs(enumerate(start))]
    lines += ["r", *(_limits(*row[2:]) for row in rows)] if rows else []
    lines += ["b", *(_limits(*pair) for pair in bounds or [FREE] * n)]
    for i, row in enumerate(rows):
        lines += [f"J{i} {len(row[1])}", *pairs(row[1].items())] if row[1] else []
    lines += [f"G0 {len(gradient)}", *pairs(gradient.items())] if gradient else []
    return "\n".join(lines) + "\n"


def nl_binary(text, order="<"):
    lines = text.splitlines()
    lines[0], lines[5] = "b" + lines[0][1:], f" 0 0 {1 if order == '<' else 2} 1"
    content, segment = "\n".join([*lines[:10], ""]).encode(), ""
    for line in lines[10:]:
        letter = line[0] if line[0].isalpha() else ""
        words, segment = line[len(letter) :].split(), letter or segment
        name = words.pop().encode() if letter in ("S", "F") else b""
        if not letter and segment in "rb":
            letter = words.pop(0)
            fields = ("i" if letter == "5" else "d") * len(words)
        else:
            fields = {"n": "d", "s": "h"}.get(letter, "i" * len(words) if letter or len(words) == 1 else "id")
        numbers = [float(word) if field == "d" else int(word) for field, word in zip(fields, words, strict=True)]
        content += letter.encode() + struct.pack(order + fields, *numbers)
        content += struct.pack(order + "i", len(name)) + name if name else b""
    return content


def nl_problem(content, name="model.nl"):
    return translate(write(content, name), Files()).problem


# The nearest point to (3, 2) in the unit disc, with y <= x/4: the corner (4, 1)/sqrt(17).
DISC = nl_text(
    [0.5, 0.0],
    "o54 3 o5 o0 v0 n-3 n2 o5 v2 s2 l1",
    [("o0 o5 v0 n2 o5 v1 n2", {0: 0, 1: 0}, -math.inf, 1), ("n0", {0: -0.25, 1: 1}, -math.inf, 0)],
    bounds=[(0, 10.5), FREE],
    defined=[("n-2", {1: 1})],
    gradient={0: 0, 1: 0},
)
