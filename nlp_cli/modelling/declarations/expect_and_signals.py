"""The entries of a file that are not part of the Problem itself: `expect` and `signal_set`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.graph import Graph, Node, Value, spread
from nlp_cli.algebra.program import LogDensity
from nlp_cli.core.errors import suggestion
from nlp_cli.core.problems.problem import BASES, NOISES, SignalSpec
from nlp_cli.core.results.result import Expectation, Status
from nlp_cli.core.running import limits
from nlp_cli.modelling.declarations.headings import family_of
from nlp_cli.modelling.declarations.namespace import Namespace
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.complexes import real
from nlp_cli.reading.parser import parse
from nlp_cli.reading.syntax import Expr


def _choice(word: Expr, what: str, known: Any) -> str:
    spellings = {name.replace("_", "-"): name for name in known}
    name = word.value.replace("_", "-").replace("ised", "ized")
    if name not in spellings:
        raise word.error(f"unknown {what} '{word.text}'", suggestion(name, known, f"It may be {', '.join(known)}."))
    return spellings[name]


def _number(names: Namespace, expr: Expr, what: str, whole: bool, least: float, most: float = 1e300) -> Any:
    value = (names.lowering.whole if whole else names.lowering.constant)(expr, Scope(), what)
    if not least <= value <= most:
        wanted = f"between {least:,.0f} and {most:,.0f}" if most < 1e300 else "positive" if least else "zero or more"
        raise expr.error(f"{what} must be {wanted}")
    return int(value) if whole else float(value)


def expectation(names: Namespace) -> Expectation | None:
    model = names.model
    if model.expect is None:
        return None
    fields: dict[str, Any] = {}
    for key, expr in model.expect.items():
        if key == "status":
            fields[key] = Status(_choice(expr, "status", [str(status) for status in Status]))
        else:
            fields[key] = (
                _numbers(names, expr) if key == "objective" else _number(names, expr, key, key != "tolerance", 0)
            )
    for name, expr in model.expected_x:
        fields.setdefault("x", {}).update(_expected(names, name, expr))
    return Expectation(**fields)


def _numbers(names: Namespace, expr: Expr) -> Any:
    """A number, or nested lists of them."""
    found = names.lowering.array(expr, Scope())
    values, index = (found.values, found.index) if isinstance(found, Members) else (found, None)
    if isinstance(values, Node):
        raise expr.error("this must be constant, but depends on the variables")
    if index is None:
        return float(values)
    return spread(values, index.size).reshape(index.shape if index.is_full else -1).tolist()


def _expected(names: Namespace, name: Expr, expr: Expr) -> dict[str, Any]:
    """By label, as a Family spells it. A mapping, or an array with names, stands for its members."""
    model, lowering = names.model, names.lowering
    values = model.parameters if model.implicit else model.definitions
    known = [variable.heading.value for variable in names.variables] + [h.value for h, _ in values if h.kind != "call"]
    known = known if model.signal_set is None else ["alpha"]
    if name.kind not in ("name", "index") or name.value not in known:
        raise name.error(f"'{name.text}' is not a variable or a defined value", suggestion(name.text, known))
    if name.kind == "index":
        return {_label(names, name): _numbers(names, expr)}
    found, numbers = lowering.array(expr, Scope()), _numbers(names, expr)
    if not isinstance(found, Members) or not found.index.keyed:
        return {name.value: numbers}
    labels = (f"{name.value}[{found.index.label(k, lowering.symbols)}]" for k in range(found.index.size))
    return dict(zip(labels, np.ravel(numbers).tolist(), strict=True))


def _label(names: Namespace, name: Expr) -> str:
    """Subscripts may be formulas, as in x[n], or names as they are, as in ship[Bath,New Malden]."""
    lowering, members = names.lowering, names.known.get(name.value)
    if isinstance(members, Members) and members.index.by_name().keyed:
        family = family_of(lowering, name.value, members.index)
        if (member := family.find(name.snippet.text.strip())) is not None:
            return family.label(member)
        if not name.args or not all(map(names.declares, name.names())):
            raise name.error(f"there is no {name.text}", family.nearest(name.text))
    elif not name.args:
        parse(name.snippet)  # which says what is wrong with it
    keys = (
        lowering.rounded(arg, Scope(), lowering.key(arg, Scope(), "a subscript"), "a subscript") for arg in name.args
    )
    return f"{name.value}[{lowering.symbols.text(keys)}]"


def signal_spec(names: Namespace, given: dict[str, Expr]) -> SignalSpec:
    def number(key: str, default: float, whole: bool, least: float, most: float = 1e300) -> Any:
        return _number(names, given[key], key, whole, least, most) if key in given else default

    signals = number("signals", 8, True, 2, limits.SIGNALS)
    samples = number("samples", 50, True, 1, limits.SIGNAL_SAMPLES)
    noise: Any = _choice(given["noise"], "noise", NOISES) if "noise" in given else NOISES[0]
    if "density" in given:
        noise = _log_density(names, given["density"])
    basis: Any = given.get("basis")
    if basis is None or basis.kind == "word":
        basis = _choice(basis, "basis", BASES) if basis else BASES[0]
    else:
        scope = Scope(samples, {"t": np.arange(1.0, samples + 1), "T": float(samples)})
        columns = [spread(names.lowering.constant(expr, scope, "a basis function"), samples) for expr in basis.args]
        if not columns or np.linalg.matrix_rank(np.column_stack(columns), rtol=1e-9) < len(columns):
            raise basis.error("the basis functions must be linearly independent on t = 1..T")
        basis = np.column_stack(columns)
    amplitude, sigma = number("amplitude", math.sqrt(10), False, 1e-300), number("sigma", 1.0, False, 1e-300)
    return SignalSpec(noise, basis, signals, samples, amplitude, sigma)


def _log_density(names: Namespace, expr: Expr) -> LogDensity:
    graph = names.lowering.graph
    value = names.lowering.value(expr, Scope(None, dict.fromkeys(("tau", "τ"), graph.variable(0))))
    value = real(names.lowering, expr, value, "a density")
    if not isinstance(value, Node):
        raise expr.error("a density must depend on tau")
    density = LogDensity(generate([graph.wrap(_logarithm(graph, value))]))
    if not density.program.scalar:
        raise expr.error("a density cannot hold a `for`", "Write its terms out.")
    probes = np.concatenate([side * np.geomspace(1e-3, 10, 40) for side in (-1, 1)])
    if (bad := ~np.isfinite(density(probes))).any():
        message = f"the density must be positive everywhere, but is not at tau = {probes[bad.argmax()]:.3g}"
        raise expr.error(message, "Where it is zero, the distance between signals is infinite.")
    return density


def _logarithm(graph: Graph, value: Value) -> Value:
    """log(value), taken apart where exp would otherwise underflow in the tails."""

    def exponent(node: Value) -> Value | None:
        if not isinstance(node, Node):
            return math.log(node) if node > 0 else None
        if node.op == "call" and node.data == "exp":
            return node.args[0]
        if node.op in ("mul", "div") and any(parts := [exponent(u) is not None for u in node.operands]):
            a, b = (
                exponent(u) if known else graph.call("log", u) for u, known in zip(node.operands, parts, strict=True)
            )
            return a + b if node.op == "mul" else a - b  # type: ignore[operator]
        if node.op == "lin" and min(node.data[0]) > 0 and not node.data[1]:
            logs: list[Any] = [exponent(u) for u in node.operands]
            if all(part is not None for part in logs):
                logs = [part + math.log(c) for part, c in zip(logs, node.data[0], strict=True)]
                top = logs[0]
                for part in logs[1:]:
                    top = graph.call("maximum", top, part)
                return top + graph.call("log", sum(graph.call("exp", part - top) for part in logs))
        return None

    known = exponent(value)
    return graph.call("log", value) if known is None else known
