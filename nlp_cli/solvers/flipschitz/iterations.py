"""Ways to reach the fixed point of clip(F). Each yields its iterates for ever; the caller decides when to stop."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, largest
from nlp_cli.core.options import Options
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.flipschitz.conditions import Qualification
from nlp_cli.solvers.flipschitz.form import scaled

_DENSE = 300
_AWAKE = 0.8  # the chance that a node updates in an asynchronous round
_BETA = 0.3  # the step of the Lagrangian iteration


class Mapping:
    """z -> clip(F(z)), with counts of evaluations and of messages between nodes."""

    def __init__(self, qualification: Qualification, monitor: Monitor) -> None:
        self.form, self.gamma, self.monitor = qualification.form, qualification.gamma, monitor
        self.nonlinear = int((~self.form.problem.linear).sum())
        self.messages = 0
        self._last: tuple[Array, Array] | None = None

    def F(self, z: Array) -> Array:
        if self._last is None or self._last[0] is not z:
            self.monitor.ncallc += self.nonlinear
            self._last = z, z - self.gamma * self.form.G(z)
        return self._last[1]

    def clip(self, z: Array) -> Array:
        return np.clip(z, self.form.low, self.form.high)

    def __call__(self, z: Array) -> Array:
        return self.clip(self.F(z))

    def jacobian(self, z: Array, kept: Mask | None = None) -> Any:
        matrix = self.form.contraction(
            self.form.arranged(self.form.problem.constraints.jacobian(self.form.sign * z)), self.gamma
        )
        return matrix if kept is None else scaled(matrix, kept * 1.0)

    def listeners(self) -> Array:
        """How many other nodes need each node's value."""
        links = self.jacobian(self.form.sign * self.form.middle).tocoo()
        return np.bincount(links.col[(links.row != links.col) & (links.data != 0)], minlength=len(self.gamma))


def resolve(K: Any, right: Array) -> Array | None:
    """(I - K)^-1 right. When large, the geometric series is tried first: it needs no memory beyond K's."""
    n = len(right)
    if n <= _DENSE:
        try:
            return np.linalg.solve(np.eye(n) - K.toarray(), right)
        except np.linalg.LinAlgError:
            return None
    total, term, size = right.copy(), right, largest(right)
    for count in range(1, 400):
        term = K @ term
        total += term
        if count % 4 == 0:
            if (left := largest(term)) <= 1e-13 * size:
                return total
            if count >= 20 and not left <= 10 * 0.93**count * size:
                break
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    try:
        return splu((eye_array(n) - K).tocsc()).solve(right)
    except RuntimeError:  # singular
        return None


def newton(mapping: Mapping, z: Array, options: Options) -> Iterator[Array]:
    """Newton's method on z - clip(F(z)); the plain iteration is taken whenever it leaves less."""
    while True:
        plain = mapping(z)
        step = resolve(mapping.jacobian(z, mapping.F(z) == plain), plain - z)
        best, least = plain, largest(mapping(plain) - plain)
        for trial in () if step is None else (mapping.clip(z + t * step) for t in (1.0, 0.3, 0.1)):
            if largest(mapping(trial) - trial) < least:
                best = trial
                break
        yield (z := best)


def _quantised(values: Array, quantum: float) -> Array:
    return quantum * np.rint(values / quantum) if quantum else values


def synchronous(mapping: Mapping, z: Array, options: Options) -> Iterator[Array]:
    links = int(mapping.listeners().sum())
    while True:
        z = mapping.clip(_quantised(mapping.F(z), options.quantum))
        mapping.messages += links
        yield z


def asynchronous(mapping: Mapping, z: Array, options: Options) -> Iterator[Array]:
    """Nodes wake at random and broadcast. A broadcast is lost, or heard by all after a random delay; a value that
    arrives after a newer one is ignored."""
    random, n, listeners = np.random.default_rng(options.seed), len(z), mapping.listeners()
    heard, heard_from = z, np.zeros(n, int)
    in_flight: dict[int, list[Any]] = {}
    for now in range(1, 2**62):
        awake = random.random(n) < _AWAKE
        z = np.where(awake, mapping.clip(_quantised(mapping.F(heard), options.quantum)), z)
        mapping.messages += int(listeners[awake].sum())
        senders = np.flatnonzero(awake & (random.random(n) >= options.loss))
        delays = random.integers(0, options.delay + 1, len(senders))
        for delay in np.unique(delays):
            in_flight.setdefault(now + delay, []).append((now, senders[delays == delay], z[senders[delays == delay]]))
        heard = heard.copy()
        for sent, nodes, values in in_flight.pop(now, ()):
            fresh = heard_from[nodes] < sent
            heard[nodes[fresh]], heard_from[nodes[fresh]] = values[fresh], sent
        yield z


def lagrangian(mapping: Mapping, z: Array, options: Options) -> Iterator[Array]:
    """The paper's baseline (3.11, 3.12): down the Lagrangian's gradient in z, and up it in the multipliers.

    The multipliers look one step ahead. Without that, the iteration circles for ever on a linear problem.
    """
    form, links = mapping.form, int(mapping.listeners().sum())
    y, unit = np.zeros(len(z)), largest(form.gradient(form.middle)) / (largest(form.middle) or 1.0) or 1.0
    while True:
        before = np.where(form.has_constraint, z - mapping.F(z), 0.0)
        gradient = form.sign * form.gradient(form.sign * z) / unit + y - y @ mapping.jacobian(z)
        z = mapping.clip(z - _BETA * gradient)
        y = y + _BETA * (2 * np.where(form.has_constraint, z - mapping.F(z), 0.0) - before)
        y = np.where(form.equal, y, np.maximum(y, 0.0))
        mapping.messages += 2 * links  # values and multipliers
        yield z


ITERATIONS = {"newton": newton, "sync": synchronous, "async": asynchronous, "lagrangian": lagrangian}
