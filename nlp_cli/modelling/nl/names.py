"""Names such as flow[2,York] into families. An .nl file has its nonlinear members first, so they are put in order."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.core.problems.families import Family, Key
from nlp_cli.reading.nl.labels import Labels

_INDEXED = re.compile(r"([^\[\]]+)\[([^\[\]]+)\]")
_SUBSCRIPT = re.compile(r"'[^']*'|\"[^\"]*\"|[^,]+")
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
_MOST_GAPS = 100  # cells for each member; a family numbered more sparsely than this is listed by key, not as a table


def families(labels: Labels) -> tuple[tuple[Family, ...], Indices]:
    """The families, and the file's entries in their order."""
    if labels.names is None:
        numbered = Family(labels.stem, 0, labels.count, np.arange(1, labels.count + 1)[:, None])
        return (numbered,) if labels.count else (), np.arange(labels.count)
    stems: dict[str, list[tuple[tuple[Key, ...], int]]] = defaultdict(list)
    for entry, name in enumerate(labels.names):
        indexed = _INDEXED.fullmatch(name)
        key = tuple(map(_key, _SUBSCRIPT.findall(indexed[2]))) if indexed else ()
        stems[indexed[1] if indexed and key else name].append((key, entry))
    found: list[Family] = []
    order: list[int] = []
    for stem, members in stems.items():
        keys = {tuple(map(str, key)) for key, _ in members}
        if members[0][0] and len(keys) == len(members) and len(set(map(len, keys))) == 1:
            words = dict.fromkeys(k for key, _ in members for k in key if isinstance(k, str))
            ranks: dict[Key, Key] = {word: rank for rank, word in enumerate(words)}  # numbers go by size, names in turn
            members.sort(key=lambda member: [(k in ranks, ranks.get(k, k)) for k in member[0]])
            found.append(_family(stem, len(order), [key for key, _ in members]))
        else:
            found += [Family(labels.names[entry], len(order) + k) for k, (_, entry) in enumerate(members)]
        order += [entry for _, entry in members]
    return tuple(found), np.array(order, np.intp)


def _key(text: str) -> Key:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return int(text) if _WHOLE.fullmatch(text) else text


def _family(name: str, first: int, keys: list[tuple[Key, ...]]) -> Family:
    family = Family.keyed(name, first, keys)
    assert family.subscripts is not None
    if not family.labels and np.prod(np.ptp(family.subscripts, axis=0) + 1.0) > _MOST_GAPS * len(keys):
        return Family.keyed(name, first, [tuple(map(str, key)) for key in keys])
    return family
