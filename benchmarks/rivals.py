"""SLSQP and Ipopt on any compiled problem, with exact derivatives, and a check of the point that each returns."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from nlp_cli.algebra.operators import ON_ARRAYS
from nlp_cli.core.matrices.arrays import Array, dense
from nlp_cli.core.options import Options
from nlp_cli.core.problems.fitting import SummedSquares
from nlp_cli.core.problems.problem import Problem
from nlp_cli.driver import solve as driver
from nlp_cli.solvers.reformulations import auxiliary


class Answer(NamedTuple):
    claimed: bool
    x: Array
    evaluations: int
    seconds: float


def smooth(problem: Problem) -> Problem:
    """A minimax or l1 objective as a smooth one with more variables and rows, which is what the rivals need."""
    problem = auxiliary.scalarised(problem)
    if problem.residuals is not None:
        return auxiliary.slack_form(problem)
    return auxiliary.minimax_form(problem, problem.objective) if problem.minimax else problem


def ours(problem: Problem, algorithm: str = "auto") -> Answer:
    result = driver.solve(problem, Options(algorithm="auto" if problem.vector else algorithm))
    x = problem.starting_at(result.variables.values).start
    return Answer(result.success, x, result.ncallf, result.solve_seconds)


def slsqp(problem: Problem) -> Answer:
    whole, constraints = smooth(problem), []
    equal = whole.equal
    chosen, signs, limits = auxiliary.sides(whole, ~equal)
    for kind, rows, factors, level in (
        ("eq", np.flatnonzero(equal), 1.0, whole.constraint_lower[equal]),
        ("ineq", chosen, -signs, limits),
    ):
        if len(rows):
            part = auxiliary.one_sided(whole, rows, factors, level)
            constraints.append({"type": kind, "fun": part.values, "jac": lambda x, part=part: dense(part.jacobian(x))})
    began = time.perf_counter()
    found = optimize.minimize(
        lambda x: whole.objective.values(x)[0],
        whole.start,
        jac=lambda x: dense(whole.objective.jacobian(x))[0].copy(),
        method="SLSQP",
        bounds=optimize.Bounds(whole.lower, whole.upper),
        constraints=constraints,
        options={"ftol": 1e-10, "maxiter": 3000},
    )
    return Answer(bool(found.success), found.x[: problem.n], found.nfev, time.perf_counter() - began)


def _for_casadi(function: Any, x: Any) -> Any:
    """Run a function's program on arrays of CasADi symbols, which CasADi then differentiates itself."""
    import casadi

    if isinstance(function, SummedSquares):
        return function.squares.objective(casadi.sumsqr(_for_casadi(function.squares.residuals, x)))

    def total(values: Any, groups: Any = None) -> Any:
        sums = np.zeros(groups.count if groups else 1, object)
        for k, value in zip(groups.index if groups else [0] * len(values), values, strict=True):
            sums[k] = sums[k] + value
        return sums if groups else sums[:1]

    known = {name: getattr(casadi, name, None) for name in ON_ARRAYS} | {"abs": casadi.fabs, "maximum": casadi.fmax}
    known |= {"pow": casadi.power, "erfc": lambda u: 1 - casadi.erf(u), "xlogy": lambda a, b: a * casadi.log(b)}
    known |= {"larger": casadi.fmax, "softplus": lambda u: casadi.log1p(casadi.exp(u))}
    lifted = {name: np.vectorize(f, otypes=[object]) for name, f in known.items() if callable(f)} | {"total": total}

    class Symbols:
        """Even one variable is given as an array, or CasADi would take over numpy's broadcasting."""

        def __getitem__(self, index: Any) -> Any:
            return x[[index]] if isinstance(index, int) else x[index]

    parts = function.program.bound_to(lifted)(Symbols(), None)
    sizes = function.sizes or [None] * len(parts)
    return casadi.vertcat(
        *(entry for part, size in zip(parts, sizes, strict=True) for entry in np.broadcast_to(part, size or 1))
    )


def ipopt(problem: Problem) -> Answer:
    import casadi

    whole, n = smooth(problem), problem.n
    z, x = casadi.SX.sym("z", whole.n), np.empty(n, object)
    for j in range(n):
        x[j] = z[j]
    pieces, rows = _for_casadi(problem.objective, x), [_for_casadi(problem.constraints, x)]
    goal = z[n] if problem.minimax else casadi.sum1(pieces)
    if problem.minimax:
        rows.append(pieces - goal)
    if problem.residuals is not None:
        residuals = _for_casadi(problem.residuals, x)
        goal, rows = goal + casadi.dot(problem.weights, z[n:]), [*rows, residuals - z[n:], -residuals - z[n:]]
    quiet = {"print_time": False, "show_eval_warnings": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("solver", "ipopt", {"x": z, "f": goal, "g": casadi.vertcat(*rows)}, quiet)
    began = time.perf_counter()
    found = solver(
        x0=whole.start, lbx=whole.lower, ubx=whole.upper, lbg=whole.constraint_lower, ubg=whole.constraint_upper
    )
    seconds, facts = time.perf_counter() - began, solver.stats()
    return Answer(facts["success"], np.array(found["x"]).ravel()[:n], facts["n_call_nlp_f"], seconds)


def measured(problem: Problem, x: Array) -> tuple[float, float, float]:
    """The objective, the violation and the Kuhn-Tucker error at x, with rows of length at most 1.

    The multipliers come from one non-negative least-squares problem, so nlp's verifier plays no part.
    """
    whole, value = smooth(problem.at(x)), auxiliary.scalarised(problem).value(x)
    z = whole.start if problem.residuals is None else np.append(x, np.abs(problem.residuals.values(x)))
    normals = np.vstack((np.eye(whole.n), dense(whole.constraints.jacobian(z))))
    values, gradient = np.append(z, whole.constraints.values(z)), dense(whole.objective.jacobian(z))[0]
    slacks = np.concatenate(
        (
            np.append(whole.upper, whole.constraint_upper) - values,
            values - np.append(whole.lower, whole.constraint_lower),
        )
    )
    if not (np.isfinite(values).all() and np.isfinite(value)):
        return value, np.inf, np.inf
    if not (np.isfinite(normals).all() and np.isfinite(gradient).all()):  # at a kink, only the value can speak for it
        return value, max(-slacks.min(), 0.0), np.inf
    normals, slacks = np.vstack((normals, -normals))[np.isfinite(slacks)], slacks[np.isfinite(slacks)]
    sizes = np.maximum(np.abs(normals).max(axis=1), 1.0)
    gradient, slacks = gradient / max(np.abs(gradient).max(), 1.0), slacks / sizes
    if not len(slacks):
        return value, 0.0, float(np.linalg.norm(gradient))
    system = np.vstack((normals.T / sizes, np.diag(slacks.clip(0))))
    return value, max(-slacks.min(), 0.0), optimize.nnls(system, np.append(-gradient, 0 * slacks), maxiter=100_000)[1]
