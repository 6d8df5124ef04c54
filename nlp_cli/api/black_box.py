"""FSQP as a custom method of scipy.optimize.minimize, for functions that are only Python callables."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, sparse

from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.problems.statement import Statement
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Event, Halt, Iterate
from nlp_cli.driver.solve import solve
from nlp_cli.solvers.differences.function import Differenced, difference_jacobian
from nlp_cli.solvers.differences.region import Region, Site
from nlp_cli.solvers.reformulations.embedding import Affine, Joined

_OWN_OPTIONS = ("mode", "M", "eps", "miter", "classic", "bigbnd", "time_limit", "gradient", "seed")
_DIFFERENCE_STEP = 1e-6  # an `eps` up to this is likely meant for SLSQP, whose default is 1.5e-8


def _array(value: Any) -> Array:
    return np.array(value.toarray() if sparse.issparse(value) else value, dtype=float)


def _complaint(error: ValueError) -> str:
    return str(error).partition(", got ")[0]


@cache
def _domain_complaints() -> set[str]:
    """`math` has no exception of its own, and its words change with the version of Python. So it is asked for them."""
    complaints = set()
    for function in (math.sqrt, math.log, math.log1p, math.asin, math.acosh, math.atanh, math.sin, math.gamma):
        for outside in (-2.0, -2, math.inf):
            try:
                function(outside)
            except ValueError as error:
                complaints.add(_complaint(error))
    return complaints | {"math domain error"}


class _Callable(Function):
    """A user's function. An arithmetic error in it means 'undefined here'; any other exception is the user's to see."""

    exact = False

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], size: int = 1) -> None:
        self.function, self.args, self.size, self.calls = function, args, size, 0

    def values(self, x: Array) -> Array:
        self.calls += 1
        try:
            value = np.asarray(self.function(x.copy(), *self.args))
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, ValueError) and _complaint(error) not in _domain_complaints():
                raise
            return np.full(self.size, np.nan)
        value = value.item() if value.dtype == object else value  # a sparse matrix
        return _array(np.where(value.imag == 0, value.real, np.nan) if np.iscomplexobj(value) else value).ravel()


class _WithGradient(Differenced):
    """Only the second derivatives, which the checker needs, are differences."""

    def __init__(self, inner: Function, gradient: _Callable, region: Region) -> None:
        super().__init__(inner, region, central=True)
        self.given = gradient

    def jacobian(self, x: Array) -> Matrix:
        values = self.given.values(x)
        if values.size != self.size * len(x):
            raise InputError(f"a `jac` returned {values.size} numbers, not {self.size} x {len(x)}")
        return values.reshape(self.size, len(x))

    def hessian(self, x: Array, weights: Array) -> Matrix:
        site = Site(lambda point: self.gradient(point, weights), self.region, x, self.gradient(x, weights))
        columns = difference_jacobian(site, self.steps(x).central, central=True)
        return (columns + columns.T) / 2

    def curvatures(self, x: Array) -> None:
        return None

    def sharpen(self) -> bool:
        return False


def _function(values: _Callable, jac: Any, region: Region, options: table.Options) -> Differenced:
    if callable(jac):
        return _WithGradient(values, _Callable(jac, values.args, values.size * len(region.lower)), region)
    return Differenced(values, region, options.gradient == "central" or jac == "3-point", options.classic)


def _limits(lower: Any, upper: Any, count: int, what: str) -> tuple[Array, Array]:
    """One pair for all, or one for each; NaN is no limit. `what` names the k-th in a message."""
    sides = [_array(side).ravel() for side in (lower, upper)]
    if wrong := [side.size for side in sides if side.size not in (1, count)]:
        raise InputError(f"there are {wrong[0]} limits for the {count} values of {what}")
    lower, upper = (np.broadcast_to(side, count).copy() for side in sides)
    lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
    if not (ordered := (lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        k = int(ordered.argmin())
        raise InputError(f"the limits of {what}[{k}] cross or leave no number: {lower[k]:g} and {upper[k]:g}")
    return lower, upper


def _box(bounds: Any, n: int) -> Region:
    if isinstance(bounds, optimize.Bounds):
        return Region(*_limits(bounds.lb, bounds.ub, n, "x"))
    pairs = [] if bounds is None else list(bounds)
    try:
        ends = [(_end(low, -np.inf), _end(high, np.inf)) for low, high in pairs or [(None, None)]]
    except (TypeError, ValueError):
        raise InputError("`bounds` must be a Bounds, or a pair (lower, upper) for each variable") from None
    return Region(*_limits([low for low, _ in ends], [high for _, high in ends], n, "x"))


def _end(given: Any, absent: float) -> float:
    return absent if given is None else _array(given).item()


def _constraint(given: Any, x: Array, box: Region, options: table.Options) -> tuple[Function, Any, Any]:
    if isinstance(given, optimize.LinearConstraint):
        matrix = np.atleast_2d(_array(given.A))
        if matrix.shape[1] != len(x):
            raise InputError(f"a LinearConstraint has {matrix.shape[1]} columns for {len(x)} variables")
        return Affine(matrix), given.lb, given.ub
    if isinstance(given, optimize.NonlinearConstraint):
        values, jac, limits = _Callable(given.fun, ()), given.jac, (given.lb, given.ub)
    elif isinstance(given, dict) and str(given.get("type")).lower() in ("eq", "ineq") and callable(given.get("fun")):
        values, jac = _Callable(given["fun"], tuple(given.get("args", ()))), given.get("jac")
        limits = 0.0, 0.0 if given["type"].lower() == "eq" else np.inf
    else:
        raise InputError(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, or a dict with `type` and `fun`"
        )
    # Where it is undefined there is no telling how many constraints it has, so look nearby too.
    nearby = (np.clip(x + reach * np.maximum(np.abs(x), 1), box.lower, box.upper) for reach in (0, 1e-2, -1e-2, 1, -1))
    values.size = next(
        (len(found) for found in map(values.values, nearby) if not (found.size and np.isnan(found).all())), 1
    )
    return _function(values, jac, box, options), *limits


def _problem(objective: _Callable, x0: Any, jac: Any, bounds: Any, constraints: Any, options: table.Options) -> Problem:
    n = np.size(x0)
    box = _box(bounds, n)
    x = np.clip(_array(x0).ravel(), box.lower, box.upper)
    single = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    listed = ([constraints] if constraints else []) if single else constraints
    parts: list[Function] = [Affine(np.zeros((0, n)))]
    limits = [(np.zeros(0), np.zeros(0))]
    for k, given in enumerate(listed):
        part, low, high = _constraint(given, x, box, options)
        parts.append(part)
        limits.append(_limits(low, high, part.size, f"constraints[{k}]"))
    lower, upper = map(np.concatenate, zip(*limits, strict=True))
    linear = np.concatenate([np.full(part.size, part.affine) for part in parts])
    variables, named = (Family(name, 0, size, np.arange(size)[:, None]) for name, size in (("x", n), ("c", len(lower))))
    joined = Joined(*parts)
    problem = Problem(
        x, box.lower, box.upper, objective, joined, lower, upper, linear, Statement("minimize", (variables,), (named,))
    )
    return replace(problem, objective=_function(objective, jac, Region.of(problem), options))


def _solved(problem: Problem, options: table.Options, listeners: Callable[[], list[Callable[[Event], None]]]) -> Result:
    """SLSQP's `eps` is its difference step. One that is too small to ask for an early stop must not cause a failure."""
    options = options._replace(gradient="symbolic")  # the functions take their own differences
    first = solve(problem, options, listeners())
    if first.status is not Status.STALLED or options.classic or not 0 < (options.eps or 0) <= _DIFFERENCE_STEP:
        return first
    options = options._replace(
        eps=None,
        miter=options.miter and max(options.miter - first.iterations, 0),
        time_limit=options.time_limit and max(options.time_limit - first.solve_seconds, EPSILON),
    )
    result = solve(replace(problem, start=first.variables.values), options, listeners())
    result.iterations += first.iterations
    return result


def fsqp(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> optimize.OptimizeResult:
    """Use as `scipy.optimize.minimize(fun, x0, method=nlp_cli.fsqp, ...)`.

    `fun` is called only where the bounds and the inequalities hold, finite differences included. Success means a
    verified optimum, so `tol` matters only with `classic`, as its eps.
    Further options: eps, mode, M, classic, bigbnd, time_limit, seed, and gradient ("forward" or "central").
    """
    if unknown := [name for name in options if name not in _OWN_OPTIONS] + ["hess"] * (
        hess is not None or hessp is not None
    ):
        warnings.warn(f"nlp_cli.fsqp does not use: {', '.join(unknown)}", optimize.OptimizeWarning, stacklevel=3)
    given = table.checked({"miter": maxiter} | {k: v for k, v in options.items() if k in _OWN_OPTIONS})
    if given.get("classic") and tol is not None:
        given.setdefault("eps", max(tol, EPSILON))
    settings = table.Options(algorithm="fsqp", from_python=True, **given)
    if jac is True:  # minimize() unpacks this itself, but a direct call does not
        both = fun
        fun, jac = (lambda *a: both(*a)[0]), (lambda *a: both(*a)[1])
    objective = _Callable(_scalar(fun), args if isinstance(args, tuple) else (args,))
    problem = _problem(objective, x0, jac, bounds, constraints, settings)
    stopped: list[bool] = []
    result = _solved(problem, settings, lambda: [_listener(callback, stopped)] if callback else [])
    if result.status is Status.INTERRUPTED and not stopped:
        raise KeyboardInterrupt
    x, value = result.variables.values, np.nan if result.total is None else result.total
    gradient = problem.objective.jacobian(x)[0] if result.success else np.full(len(x), np.nan)
    if disp:
        print(f"{result.message}\n  objective {value}, {result.iterations} iterations, {objective.calls} evaluations")
    return optimize.OptimizeResult(
        x=x,
        fun=value,
        jac=gradient,
        success=result.success,
        status=99 if stopped else result.inform or 4 * (not result.success),
        message="`callback` raised `StopIteration`." if stopped else result.message,
        nit=result.iterations,
        nfev=objective.calls,
        njev=problem.objective.given.calls if isinstance(problem.objective, _WithGradient) else 0,
        maxcv=result.violation,
        multipliers=result.constraints.multipliers,
        verdict=str(result.status),
    )


def _scalar(fun: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*arguments: Any) -> Any:
        if np.size(value := fun(*arguments)) != 1:
            raise InputError(f"the objective must return one number, not {np.size(value)}")
        return value

    return checked


def _listener(callback: Callable[..., Any], stopped: list[bool]) -> Callable[[Event], None]:
    """Both of scipy's forms, callback(x) and callback(intermediate_result), after each step of phase 2."""
    wants_result, begun = False, False
    with suppress(TypeError, ValueError):  # some built-ins have no signature
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def listen(event: Event) -> None:
        nonlocal begun
        if isinstance(event, Iterate) and event.phase == 2:
            try:
                if begun and wants_result:
                    callback(intermediate_result=optimize.OptimizeResult(x=event.x.copy(), fun=event.objective))
                elif begun:
                    callback(event.x.copy())
            except StopIteration:
                stopped.append(True)
                raise Halt(Status.INTERRUPTED) from None
            begun = True

    return listen
