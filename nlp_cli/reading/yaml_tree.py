"""YAML or JSON into a tree of text. Scalars stay text, so `1e-8`, `no` and `010` mean what they say."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import yaml

from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.running import limits
from nlp_cli.reading.parser import DECIMAL_COMMA, SPLIT_AT_COMMA
from nlp_cli.reading.source import Snippet, Source

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "seq", "map")),
}
_PASTED_BULLET = re.compile(r"^( *)[−–—•](?= )", re.MULTILINE)
_TRAILING_TABS = re.compile(r"(?<![ \t])[ \t]+$", re.MULTILINE)
_SURROGATE_PAIR = re.compile(r"\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


class Item(NamedTuple):
    """A value. `kind` is text, empty, list or mapping; a mapping's `children` are key, value, key, value..."""

    kind: str
    snippet: Snippet
    children: tuple[Item, ...] = ()
    nodes: int = 1  # with aliases expanded
    depth: int = 0
    folded: bool = False  # unquoted text that ran over several lines

    def text(self, what: str) -> Snippet:
        if self.kind != "text":
            found = "nothing" if self.kind == "empty" else f"a {self.kind}"
            raise self.snippet.error(f"{what} needs a single value here, but has {found}")
        return self.snippet

    def listed(self) -> tuple[Item, ...]:
        """A list's items; anything else is a list of one, or of none."""
        return self.children if self.kind == "list" else () if self.kind == "empty" else (self,)

    def pairs(self, what: str) -> list[tuple[Snippet, Item]]:
        if self.kind not in ("mapping", "empty"):
            hint = "Put a space after the colon." if re.search(r":\S", self.snippet.text) else ""
            raise self.snippet.error(f"{what} must be written as `name: value` entries", hint)
        own: dict[str, tuple[Snippet, Item]] = {}
        inherited: dict[str, tuple[Snippet, Item]] = {}
        for key_item, value in zip(self.children[::2], self.children[1::2], strict=True):
            key = key_item.snippet if key_item.kind == "empty" else key_item.text("a key")
            if key.text == "<<":
                inherited |= {k.text: (k, v) for base in value.listed()[::-1] for k, v in base.pairs(what)}
                continue
            if key.inline and value.kind == "empty":
                _refuse_stray(key)
            if key.text in own:
                raise _repeated(key, own[key.text][0])
            own[key.text] = key, value
        return list((inherited | own).values())

    def fields(self, what: str, known: Iterable[str], aliases: Mapping[str, str] = {}) -> dict[str, Item]:
        """A mapping with fixed keys, which match in any letter case."""
        spellings = {name: name for name in known} | dict(aliases)
        keys: dict[str, Snippet] = {}
        found = {}
        for key, value in self.pairs(what):
            name = spellings.get(key.text) or spellings.get(re.sub(r"[\s-]+", "_", key.text.strip().lower()))
            if name is None:
                hint = suggestion(key.text, known, f"The keys are {', '.join(known)}.")
                raise key.error(f"unknown key '{key.text}' in {what}", hint)
            if name in keys:
                raise _repeated(key, keys[name])
            keys[name], found[name] = key, value
        return {name: value for name, value in found.items() if value.kind != "empty" or name.endswith("imize")}

    def plain(self) -> Any:
        """Lists, dicts and strings, without places."""
        if self.kind == "mapping":
            return {key.text: value.plain() for key, value in self.pairs("this")}
        return [child.plain() for child in self.children] if self.kind == "list" else self.snippet.text


def _repeated(key: Snippet, first: Snippet) -> InputError:
    return key.error(f"'{key.text}' is given twice", f"It is also on line {first.line + 1}; keep one of them.")


def _refuse_stray(key: Snippet) -> None:
    """Inside { }, text after a comma that was not meant to separate becomes a key with no value."""
    if key.text.count(")") > key.text.count("("):
        raise key.error(f"'{key.text}' was split from what comes before it", SPLIT_AT_COMMA)
    if key.text[:1].isdigit():
        raise key.error(f"'{key.text}' stands alone after a comma", DECIMAL_COMMA)
    if ":" in key.text:
        raise key.error(f"'{key.text}' reads as one word", "Put a space after the colon.")


def read_tree(source: Source) -> Item:
    if bad := _CONTROL.search(source.text):
        before = source.text[: bad.start()]
        place = source.place(before.count("\n"), bad.start() - before.rfind("\n") - 1)
        raise InputError(f"the control character U+{ord(bad.group()):04X} cannot stand in a file", place, "Delete it.")
    text = source.text if source.text.isascii() else _PASTED_BULLET.sub(r"\1-", source.text)
    text = _SURROGATE_PAIR.sub(_one_escape, text)
    try:
        return _build(yaml.parse(_TRAILING_TABS.sub("", text) if "\t" in text else text, _LOADER), source)
    except yaml.MarkedYAMLError as error:
        raise _explained(error, source) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"this is not valid YAML: {error}", source.place(0, 0)) from None


def _one_escape(pair: re.Match[str]) -> str:
    """JSON writes a rare character as two escapes, where YAML takes one."""
    return f"\\U{ord(bytes.fromhex(pair[1] + pair[2]).decode('utf-16-be')):08x}"


def _build(events: Iterable[Any], source: Source) -> Item:
    anchors: dict[str, Item] = {}
    opened: list[tuple[Any, Snippet, list[Item]]] = []
    documents: list[Item] = []
    for event in events:
        mark, anchor = event.start_mark, getattr(event, "anchor", None)
        here = Snippet("", source, mark.line, mark.column)
        if getattr(event, "tag", None) not in _PLAIN_TAGS:
            raise here.error(
                f"the YAML tag '{event.tag}' is not allowed", "A problem file is data; nothing in it is run."
            )
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event, here, []))
            _within_limits(here, len(opened), 0)
            continue
        if isinstance(event, yaml.ScalarEvent):
            item = _scalar(event, source, bool(opened and opened[-1][0].flow_style))
        elif isinstance(event, yaml.CollectionEndEvent):
            first, here, children = opened.pop()
            kind = "mapping" if isinstance(first, yaml.MappingStartEvent) else "list"
            depth, nodes = 1 + max((c.depth for c in children), default=0), 1 + sum(c.nodes for c in children)
            _within_limits(here, depth, nodes)
            item, anchor = Item(kind, here, tuple(children), nodes, depth), first.anchor
        elif isinstance(event, yaml.AliasEvent):
            if anchor not in anchors:
                raise here.error(f"the alias *{anchor} has no anchor", "If the * means times, put it between factors.")
            item = anchors[anchor]
        else:
            continue
        if anchor:
            anchors[anchor] = item
        siblings = opened[-1][2] if opened else documents
        siblings.append(item)
        _within_limits(here, 0, len(siblings))
    documents = [document for document in documents if document.kind != "empty"]
    if len(documents) > 1:
        raise documents[1].snippet.error("a second document starts here", "Keep one problem in a file.")
    return documents[0] if documents else Item("empty", Snippet("", source))


def _scalar(event: Any, source: Source, in_flow: bool) -> Item:
    mark, quoted = event.start_mark, bool(event.style)
    line, column = (mark.line + 1, 0) if event.style in ("|", ">") else (mark.line, mark.column)
    snippet = Snippet(event.value, source, line, column, in_flow and not quoted)
    if not event.value.strip() or (not quoted and event.value in ("~", "null", "Null", "NULL")):
        return Item("empty", snippet)
    # Long text counts as many nodes, or aliases of it could multiply the parser's work without limit.
    return Item("text", snippet, nodes=1 + len(event.value) // 20, folded=not quoted and event.end_mark.line > line)


def _within_limits(here: Snippet, depth: int, nodes: int) -> None:
    if depth > limits.NESTING:
        raise here.error(f"the file is nested more than {limits.NESTING} deep")
    if nodes > limits.YAML_NODES:
        message = f"with its aliases expanded, the file has more than {limits.YAML_NODES:,} values"
        raise here.error(message, "Long lists of numbers belong in a CSV file, under `data`.")


def _explained(error: yaml.MarkedYAMLError, source: Source) -> InputError:
    mark = error.problem_mark or error.context_mark
    place = source.place(mark.line, mark.column) if mark else source.place(0, 0)
    context, problem = error.context or "", error.problem or ""
    indent = place.text[: len(place.text) - len(place.text.lstrip())]
    if "\t" in indent:
        place = place._replace(column=indent.index("\t") + 1)
        return InputError("a tab is used in the indentation", place, "YAML indents with spaces: replace the tab.")
    if "nesting" in problem:  # libyaml's own limit, which it can reach while looking ahead
        return InputError(f"the file is nested more than {limits.NESTING} deep", place)
    if "flow" in context and place.text[place.column - 1 : place.column] == "[":
        hint = 'Inside [ ] or { }, an expression with a subscript needs quotes: {start: "c[i]"}.'
    elif "flow" in context or "quoted" in context:
        opening = error.context_mark.line + 1 if error.context_mark else place.line
        hint = f"Check that the bracket or quote opened on line {opening} is closed, and that commas part the entries."
    elif "mapping values" in problem:
        hint = "Check the indentation and the colon of the line above. Text with ': ' in it needs quotes."
    elif "simple key" in context and error.context_mark:
        place = source.place(error.context_mark.line, error.context_mark.column)
        hint = "An entry needs `name: value`, with a space after the colon; a list item starts with '- '."
    else:
        hint = "Entries of one level must line up. Text that starts with * [ { & ! | > % or @ needs quotes."
    return InputError(f"this is not valid YAML: {problem}", place, hint)
