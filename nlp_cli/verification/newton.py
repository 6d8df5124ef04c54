"""First-order conditions: Newton's method on the active face, until nothing is left to gain but rounding.

A solver's multipliers only suggest the face. What Newton's step would gain depends on no units.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest
from nlp_cli.verification.dust import cleared
from nlp_cli.verification.face import DenseFace, Face, face_of
from nlp_cli.verification.measure import PRECISION, TOLERANCE, Measure, sampled_noise

_STEPS = 40  # enough for linear convergence, to a cusp or the bottom of x**4, to gain ten digits
_PATIENCE = 3  # steps that may fail to improve
_CONTRACTION = 0.3  # of the miss, by each step back to the face; slower, and the face has turned too far
_RAPID = 1e-3  # a gain that shrinks so in one step is not yet rounding
_ROUNDS = 8  # changes of the face at one point
_SETTLED = 1e-4  # a change of the prices, in the objective's unit, that leaves the Hessian as it was
_VANISHING = 1e-6  # the step, against the way come, at which an objective that tends to 0 has arrived
_DISTANT = 1e-4  # of a constraint's unit: further than any solver stops from a limit that it holds
_BOUNDED_FALL = 100  # tolerances
_CANCELLED = 1e-12  # a step that leaves this share of a variable has left only its own rounding
FINE = 1e-4 * TOLERANCE  # what a small problem is refined to


class Candidate(NamedTuple):
    """A point with its face. `gain` is the fall that Newton's `move` promises, with what the prices put on slack."""

    at: Measure
    face: Face
    prices: Array
    move: Array
    gain: float
    near_gain: float  # the same within one length, where a flat direction makes the move long
    settled: bool  # the prices have the right signs, and agree with those of the Hessian
    restoring: Array  # the move that only meets the held constraints
    vanishing: bool = False  # the objective tends to 0, and is lower here than at any other candidate

    @property
    def tolerance(self) -> float:
        return self.at.tolerance + 2 * self.gain * self.vanishing

    @property
    def slack_tolerance(self) -> float:
        """What may be left on a gentle slope that ends at a constraint."""
        return self.tolerance + _BOUNDED_FALL * TOLERANCE * self.at.size

    @property
    def shortfall(self) -> float:
        """At most 1 for a point that meets the first-order conditions."""
        return self.gain / self.tolerance if self.tolerance else np.inf if self.gain else 0.0


def best_of(candidates: list[Candidate]) -> Candidate:
    """An objective whose minimum is 0 has no size there. It has arrived when the variables have."""
    first, lowest = candidates[0], min(candidates, key=lambda c: (not c.at.feasible, abs(c.at.value)))
    at, value = lowest.at, abs(lowest.at.value)
    spent = value <= 10 * lowest.gain or (not lowest.face.definite and value <= PRECISION**2 * at.cell.first_size)
    vanishing = spent and lowest.gain < np.inf and has_arrived(at, lowest.move)
    ranked = [*candidates, lowest._replace(vanishing=vanishing)]
    return min(
        ranked, key=lambda c: (not c.at.feasible, c.at is first.at and not c.settled, max(c.shortfall, 1), c.gain)
    )


def has_arrived(at: Measure, move: Array) -> bool:
    return bool((np.abs(move) <= _VANISHING * np.where(at.travel > 0, at.travel, at.lengths)).all())


def refined(first: Measure) -> Iterator[Candidate]:
    """Candidates from this point on, for as long as they improve."""
    at, cell, idle, least = first, first.cell, 0, np.full(2, np.inf)
    (held, prices), known = _suggested(at), None
    for count in range(_STEPS):
        found = _on_face(at, held, prices, known)
        if cell.problem.without_objective:  # its prices are rounding, and would set the next point's scales
            found = found._replace(prices=0 * prices, gain=0.0, near_gain=0.0, settled=True, move=found.restoring)
        yield found
        aim = (FINE if isinstance(found.face, DenseFace) else TOLERANCE) * at.size + at.noise
        if count and TOLERANCE * at.size < found.gain < _RAPID * least[0]:  # noise is a bound, and may not be reached
            aim = TOLERANCE * at.size
        if found.gain <= aim and found.settled and (at.feasible if count else (at.excess <= at.errors).all()):
            return
        errors = np.array([found.gain, largest((at.excess - at.errors).clip(0) / first.units)])
        idle, least = 0 if (errors < 0.9 * least).any() else idle + 1, np.minimum(errors, least)
        if idle >= _PATIENCE:
            return
        move = found.restoring if found.gain <= aim else found.move
        held, prices = found.face.held, found.prices
        if count == 1:
            at.sampled = sampled_noise(cell, at.z, at.reach)
        if (following := (not count % _PATIENCE and cleared(at, prices)) or _advanced(found, move)) is None:
            return
        # A large face is dear to factor, and a move of next to nothing leaves it as it was.
        unchanged = found.settled and largest((following.z - found.face.at.z) / at.units[: cell.n]) <= _VANISHING
        at, known = following, found.face if unchanged and not isinstance(found.face, DenseFace) else None


def _suggested(at: Measure) -> tuple[Mask, Array]:
    """What has a price is held, and so is a bound that something presses on. A barrier leaves prices on distant
    limits too; those that are worth nothing over the whole distance are dropped."""
    cell = at.cell
    slack = cell.gaps(at.values)
    idle = (slack > _DISTANT * at.units) & (np.abs(at.prices) * slack <= FINE * at.size) & ~cell.equal
    prices = np.where(idle, 0.0, at.prices)
    held, residual = prices != 0, at.residual(prices)
    held[: cell.n] |= (residual != 0) & (at.z == np.where(residual > 0, cell.lower[: cell.n], cell.upper[: cell.n]))
    held |= cell.equal
    return held, prices * held


def _on_face(at: Measure, held: Mask, prices: Array, known: Face | None) -> Candidate:
    """Let go of constraints that pull, and hold those that the step runs into first. None comes back once let go,
    so there is no cycle; the gain is then too large, if anything."""
    cell, n = at.cell, at.cell.n
    upper = (np.abs(cell.upper - at.values) < np.abs(at.values - cell.lower)) & ~cell.equal
    released = np.zeros_like(held)
    for count in range(2 * _ROUNDS):
        face, prices = known if known and not count else face_of(at, held), prices * held
        misses = _misses(at, held, upper)
        residual = at.residual(prices)
        move, change = face.step(residual, misses)
        new = prices + change
        new[:n] = -(at.residual(new) + at.curved(move)) * held[:n]
        restoring = np.where(face.free, 0.0, move)
        restoring += face.normal(misses + at.rates(restoring)) if misses.any() else 0.0
        pulls = np.where(upper, -new, new).clip(0) * ~cell.equal
        force = np.maximum(pulls, np.abs(new) - cell.dearest) * at.units
        wrong = force > (FINE * at.size + at.noise) / max(int(np.count_nonzero(pulls)), 1)
        new[pulls > 0] = 0.0
        slack = np.append(np.abs(misses[:n]), (np.abs(misses) - at.errors)[n:].clip(0))  # a bound can be met exactly
        loss = np.abs(new) @ slack + cell.sign_changes(cell.x(at.z)) / 2
        balanced, sliding = at.residual(prices + change) * face.free, move - restoring
        gain = max(abs(float(residual @ sliding)), abs(float(sliding @ at.curved(sliding)))) + loss
        near_gain = min(gain, float(np.abs(balanced) @ np.minimum(np.abs(sliding), at.lengths)) + loss)
        agreed = largest((new - at.prices)[~cell.linear] * at.units[~cell.linear]) <= _SETTLED * at.unit
        found = Candidate(at, face, new, move, gain, near_gain, agreed and not wrong.any(), restoring)
        rates = at.rates(move if gain > at.noise else restoring)
        room = np.where(rates > 0, cell.upper - at.values, at.values - cell.lower)
        blocked = (
            ~(held | released)
            & (count < _ROUNDS)
            & ((np.abs(rates) > room + at.allowed) | (cell.excess(at.values + rates) > at.allowed))
        )
        if gain <= FINE * at.size + at.noise and at.feasible and not wrong.any():
            break
        if blocked.any():
            shares = np.where(blocked, room.clip(0) / np.abs(rates).clip(1e-300), np.inf)
            met = shares <= max(2 * shares.min(), _SETTLED)
            held, upper = held | met, np.where(met, at.values + rates > cell.upper, upper) & ~cell.equal
        elif (wrong := wrong & (pulls > 0)).any():
            held, released, prices = held & ~wrong, released | wrong, new
        else:
            break
    return found if not wrong.any() else found._replace(gain=np.inf, near_gain=np.inf)


def _misses(at: Measure, held: Mask, upper: Mask) -> Array:
    """How far each held constraint is from its aim. A curved inequality aims a rounding error inside its limit."""
    cell = at.cell
    inside = at.errors / 4 * (~cell.equal & ~(cell.linear & cell.objective.exact))
    inside[: cell.n] = 0.0
    misses = np.where(held, at.values - np.where(upper, cell.upper - inside, cell.lower + inside), 0.0)
    misses[cell.n :] *= (np.abs(misses) > at.errors / 8)[cell.n :]  # or rounding would leak into dependent rows
    return misses


def _advanced(found: Candidate, move: Array) -> Measure | None:
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    nearer = np.where(cell.upper[:n] - at.z - move < at.z + move - cell.lower[:n], cell.upper[:n], cell.lower[:n])
    for share in (1.0, 0.5):  # a whole step may end where a slope is infinite
        z = at.z + share * move
        z = cell.clipped(np.where(np.abs(z) > _CANCELLED * np.abs(at.z), z, 0.0))
        z = np.where(found.face.held[:n] & (share == 1), nearer, z)
        inside = z if cell.objective.exact else restored(found.face, z, at.values + at.rates(share * move))
        if inside is not None and (following := Measure(cell, inside, found.prices, at)).defined:
            return following
    return None


def restored(face: Face, z: Array, aims: Array) -> Array | None:
    """A point near z where the held constraints have these values, by the face's own slopes. None if that fails."""
    at, cell, last = face.at, face.at.cell, np.inf
    allowed = at.allowed_after(z - at.z, face.accuracy)
    side = np.where(cell.upper - aims < aims - cell.lower, 1.0, -1.0) * ~cell.equal * (not cell.objective.exact)
    for _ in range(_STEPS):
        values = cell.constraints(z)
        misses = np.where(face.held, values - aims, 0.0)
        if (np.abs(misses) <= allowed).all() and (
            cell.may_evaluate(values) or not (cell.excess(values) * side)[face.held].any()
        ):
            return z
        misses[cell.n :] += (side * allowed / 2)[cell.n :]
        if not (size := largest(misses / at.units)) < _CONTRACTION * last:
            return None
        z, last = z + face.normal(misses), size
    return None
