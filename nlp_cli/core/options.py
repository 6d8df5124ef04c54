"""The one table of options. It feeds the flags, a file's `options`, configs, the schema and the manual."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from nlp_cli.core.errors import InputError, Place, suggestion


class Options(NamedTuple):
    """The settings of one run. None means that the algorithm chooses."""

    algorithm: str = "auto"
    classic: bool = False
    feasible: bool = False
    absolute_sigma: bool = False
    likelihood: bool = False
    eps: float | None = None
    miter: int | None = None
    time_limit: float | None = None
    gradient: str = "symbolic"
    mode: int = 0
    M: int = 5
    hessian: str = "auto"
    bigbnd: float | None = None
    stc: float = 1e-8
    crc: float = 1e-2
    idn: int = -1
    dh: float = 1e-2
    iout: int = 1
    dsnt: bool = False
    A: tuple[float, float] = (1.0, 0.2)
    rstrt: bool = False
    xlam: float | None = None
    iteration: str = "newton"
    delay: int = 3
    loss: float = 0.0
    quantum: float = 0.0
    search: str | None = None
    gap: float = 1e-4
    relax: bool = False
    starts: int | None = None
    seed: int = 0
    zeta: float = 4.0
    radius: float | None = None
    set: tuple[tuple[str, Any], ...] = ()
    fix: tuple[tuple[str, Any], ...] = ()
    drop: tuple[str, ...] = ()
    start: str | None = None
    config: str | None = None
    no_cache: bool = False
    sweep: tuple[tuple[str, str], ...] = ()
    jobs: int | None = None
    scheduler: str | None = None
    iprint: int = 1
    json: bool = False
    trace: str | None = None
    plot: str | None = None
    draw: str | None = None
    csv: str | None = None
    table: str | None = None
    blocks: bool = True
    full: bool = False
    sensitivity: bool = False
    force: bool = False
    earlier: tuple[Mapping[str, Any], ...] = ()  # no flag: the results that `start` names, as their JSON has them
    from_python: bool = False  # no flag: advice then names keywords, not flags
    from_ampl: bool = False  # no flag: advice then names AMPL's option=value
    fsqp_settings: bool = False  # no flag: `mode` or `M` was given, so `auto` keeps to FSQP where it can

    def spelled(self, flag: str, value: str | None = None) -> str:
        """An option as the caller would write it."""
        if not (self.from_python or self.from_ampl):
            return f"--{flag}" if value is None else f"--{flag} {value}"
        name = "search" if flag == "global" else flag.replace("-", "_")
        return f"`{name}`" if value is None else f"{name}={value}" if self.from_ampl else f'{name}="{value}"'


class Option(NamedTuple):
    """One row of the table. `kind` is choice, flag, int, float, pair, text, path, names or assignments."""

    flag: str
    group: str
    kind: str
    help: str
    choices: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    in_problem: bool = True  # False for what a problem file, being data, may not ask for

    @property
    def field(self) -> str:
        return "search" if self.flag == "global" else self.flag.replace("-", "_")

    @property
    def default(self) -> Any:
        return Options._field_defaults[self.field]


PLOT_SUFFIXES = (".png", ".svg", ".pdf")
ALGORITHMS = ("auto", "fsqp", "sqp", "interior", "highs", "conopt", "l1", "lsq", "flipschitz")
_TINY = sys.float_info.min

# fmt: off
TABLE = (  # in the order of --help: everyday flags first
    Option("set", "Input", "assignments", "Override a parameter. May be repeated."),
    Option("fix", "Input", "assignments", "Hold a variable, or a family, at a value. May be repeated.",
           in_problem=False),
    Option("drop", "Input", "names", "Leave out a constraint, a family, or a bound such as x.upper. May be repeated.",
           in_problem=False),
    Option("start", "Input", "path", "Begin from an earlier --json result, matched by name.", in_problem=False),
    Option("config", "Input", "text", "A file of options, or the name of a bundled one."),
    Option("no-cache", "Input", "flag", "Neither read nor write the cache of compiled problems."),
    Option("blocks", "Output", "flag", "Whether FSQP's output block stands above the report."),
    Option("full", "Output", "flag", "List every member of long families."),
    Option("sensitivity", "Output", "flag", "Give the rate at which the optimum changes with each scalar parameter."),
    Option("json", "Output", "flag", "Print one JSON object for each problem, and nothing else."),
    Option("table", "Output", "path", "Write a CSV row for each variable, constraint and defined value.",
           in_problem=False),
    Option("csv", "Output", "path", "Write a CSV row for each problem or point of a sweep.", in_problem=False),
    Option("plot", "Output", "path", "Draw the run or the sweep into this .png, .svg or .pdf file."),
    Option("draw", "Output", "text", "What --plot shows: names, formulas or 'A vs B', with commas between."),
    Option("iprint", "Output", "int", "0 nothing, 1 the result, 2 each iteration, 3 each step of each.",
           least=0, most=3),
    Option("trace", "Output", "path", "Write a JSON line for each iterate to this file."),
    Option("force", "Output", "flag", "Let an output replace a file of another kind.", in_problem=False),
    Option("sweep", "Batches", "assignments", "Solve over NAME=a,b,c or NAME=start:stop:count. May be repeated.",
           in_problem=False),
    Option("jobs", "Batches", "int", "Worker processes. Without it, as many as pay.", least=1, most=1024),
    Option("scheduler", "Batches", "text", "The address of a Dask scheduler to run on.", in_problem=False),
    Option("algorithm", "Algorithm", "choice", "The method; auto reads the problem's structure.", ALGORITHMS),
    Option("time-limit", "Algorithm", "float", "Seconds allowed for each problem.", least=_TINY),
    Option("classic", "Algorithm", "flag", "Run the paper's algorithm as printed, with nothing added."),
    Option("feasible", "Algorithm", "flag", "Once the inequalities hold, keep them at every iterate."),
    Option("absolute-sigma", "Algorithm", "flag", "In a fit's errors, take the weights as true."),
    Option("likelihood", "Algorithm", "flag", "The objective is a log-likelihood, or its negative: give standard "
           "errors and AIC."),
    Option("eps", "Algorithm", "float", "Stop when ktnorm is at most this. Without it, the test follows the "
           "problem's scale.", least=sys.float_info.epsilon),
    Option("miter", "Algorithm", "int", "The most iterations.", least=0),
    Option("gradient", "Algorithm", "choice", "Exact derivatives, or finite differences.",
           ("symbolic", "forward", "central")),
    Option("global", "Global search", "choice", "prove bounds the optimum by branch and bound. The others search from "
           "many starts; es and homotopy are for signal sets.", ("prove", "mlsl", "multistart", "es", "homotopy")),
    Option("gap", "Global search", "float", "The relative gap to the bound that counts as closed.", least=0, most=1),
    Option("relax", "Global search", "flag", "Treat integer, binary and catalogue variables as continuous."),
    Option("starts", "Global search", "int", "How many starts or sample points.", least=1, most=1_000_000),
    Option("seed", "Global search", "int", "The seed of every random choice.", least=0),
    Option("zeta", "Global search", "float", "The factor in MLSL's critical distance.", least=_TINY),
    Option("radius", "Global search", "float", "A fixed critical distance for MLSL.", least=0),
    Option("mode", "FSQP and SQP", "int", "0: descend at every iteration. 1: descend within M iterations.",
           least=0, most=1),
    Option("M", "FSQP and SQP", "int", "How far back mode 1 looks.", least=0, most=1_000_000),
    Option("hessian", "FSQP and SQP", "choice", "auto takes exact second derivatives where there are any.",
           ("auto", "bfgs")),
    Option("bigbnd", "FSQP and SQP", "float", "A bound this large counts as infinite: 1e20, or 1e10 with --classic.",
           least=_TINY),
    Option("stc", "CONOPT", "float", "Stop when the squared residual is below this.", least=0),
    Option("crc", "CONOPT", "float", "A bound is rejected only if its multiplier is below this.", least=0),
    Option("idn", "CONOPT", "int", "Iterations between discrete Hessians; 0 never, negative min(10, n)."),
    Option("dh", "CONOPT", "float", "The step of the discrete Hessian.", least=0),
    Option("iout", "CONOPT", "int", "With iprint 2 or 3, print every so many iterations; 0 never."),
    Option("dsnt", "CONOPT", "flag", "Shorten each step until the residual falls."),
    Option("A", "CONOPT", "pair", "Factor and exponent of the rejection threshold, as A1,A2."),
    Option("rstrt", "CONOPT", "flag", "With --classic, begin at the file's start instead of the centre."),
    Option("xlam", "CONOPT", "float", "The multiplier to restart from; implies --rstrt."),
    Option("iteration", "F-Lipschitz", "choice", "Central Newton, a distributed iteration, or the Lagrangian baseline.",
           ("newton", "sync", "async", "lagrangian")),
    Option("delay", "F-Lipschitz", "int", "The longest delay of an async message, in rounds.", least=0, most=1000),
    Option("loss", "F-Lipschitz", "float", "The share of async messages that are lost.", least=0, most=0.99),
    Option("quantum", "F-Lipschitz", "float", "Round what nodes send to multiples of this.", least=0),
)
# fmt: on
_BY_NAME = {name.lower(): option for option in TABLE for name in (option.flag, option.field)}
SWITCHES = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def find(name: str, place: Place | None = None) -> Option:
    """The option with this flag name, in any letter case."""
    option = _BY_NAME.get(name.strip().lstrip("-").lower().replace(" ", "-"))
    if option is None:
        hint = suggestion(name, (o.flag for o in TABLE), "`nlp solve --help` lists them.")
        raise InputError(f"unknown option '{name}'", place, hint)
    return option


def convert(option: Option, value: Any, place: Place | None = None) -> Any:
    """Check a value, given as text or as a Python object, and return it as Options holds it."""

    def refuse(wanted: str, hint: str = "") -> InputError:
        return InputError(f"{option.flag} must be {wanted}, not '{value}'", place, hint)

    def number(text: Any) -> float:
        try:
            result = float(str(text).lower().replace("−", "-").replace("d", "e"))
        except ValueError:
            raise refuse("a number", "Write decimals with a point." if "," in str(text) else "") from None
        if math.isnan(result) or (math.isinf(result) and option.flag not in ("bigbnd", "time-limit")):
            raise refuse("a finite number")
        if not option.least <= result <= option.most:
            least = "positive" if option.least == _TINY else f"at least {option.least:.3g}"
            raise refuse(least if option.most == math.inf else f"between {option.least:.9g} and {option.most:.9g}")
        return result

    if option.kind == "assignments":
        return _assignments(option, value, place)
    if option.kind == "names":
        return tuple(str(name).strip() for name in (value if isinstance(value, list | tuple | set) else [value]))
    if option.kind == "pair":
        parts = value.split(",") if isinstance(value, str) else value
        if not isinstance(parts, list | tuple) or len(parts) != 2:
            raise refuse("two numbers")
        return tuple(map(number, parts))
    if isinstance(value, list | tuple | dict):
        raise refuse("a single value")
    if option.kind in ("text", "path"):
        return str(value)
    word = str(value).strip().lower()
    if option.kind == "choice":
        if word not in option.choices:
            raise refuse("one of " + ", ".join(option.choices), suggestion(word, option.choices))
        return word
    if option.kind == "flag":
        if word not in SWITCHES:
            raise refuse("true or false")
        return SWITCHES[word]
    result = number(word)
    if option.kind == "int" and not result.is_integer():
        raise refuse("a whole number")
    return result if option.kind == "float" else int(word) if word.isdecimal() else int(result)


def _assignments(option: Option, value: Any, place: Place | None) -> tuple[tuple[str, Any], ...]:
    """Numbers become text, and so do a file's lists, which hold formulas. Python's arrays and tables stay."""
    items = value.items() if hasattr(value, "items") else [value] if isinstance(value, str) else value
    pairs = []
    for item in items:
        name, given = item.partition("=")[::2] if isinstance(item, str) else (str(item[0]), item[-1])
        given = _as_text(given) if isinstance(given, str | Real) or (place and isinstance(given, list)) else given
        if not name.strip() or (isinstance(given, str) and not given):
            raise InputError(f"{option.flag} takes NAME=VALUE, not '{item}'", place)
        pairs.append((name.strip(), given))
    return tuple(pairs)


def _as_text(value: Any) -> str:
    return f"[{', '.join(map(_as_text, value))}]" if isinstance(value, list) else str(value).strip()


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """Options by flag name or field name, converted and keyed by field. None stands for not given."""
    return {find(name).field: convert(find(name), value) for name, value in given.items() if value is not None}


def layered(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Checked layers as one, later ones winning; `set` and `fix` are merged name by name, and `drop` adds up."""
    values: dict[str, Any] = {}
    for layer in layers:
        merged = {key: tuple(dict((*values.get(key, ()), *layer.get(key, ()))).items()) for key in ("set", "fix")}
        values |= {**layer, **merged, "drop": (*values.get("drop", ()), *layer.get("drop", ()))}
    return values | ({"fsqp_settings": True} if "mode" in values or "M" in values else {})
