"""Finds the active set of a dense programme by changing a wrong guess one limit at a time.

Some load on the forces makes the guess right. As that load is taken off, the solution moves along
a broken line, which Lemke's complementary pivots follow. Unlike changes in blocks they cannot
cycle, they never make the active rows dependent, and they all share one factorisation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from ..arrays import TINY, Vector, clip, largest
from .active_set import DenseConditions
from .quadratic import QuadraticProgram, Sides, Solution

# Paths that may be followed, each from the end of the last and with fresh factors.
PATHS = 2
# The first path starts this share of a unit inside its limits, and each later one that much nearer.
MARGIN, NEARER = 1e-3, 1e-3
# A path may overstep a limit by this share of a unit, which lets it avoid tiny pivots.
OVERSTEP = 1e-13
GOLDEN = 0.618033988749895
LOAD = -1
CALLS = 30  # of numpy, for each pivot


def affordable_pivots(qp: QuadraticProgram) -> int:
    """About as many as cost what a cold start of cvxopt does."""
    return 80 + qp.g.size // 2


def solve_by_pivoting(
    conditions: DenseConditions, sides: Sides, step: Vector, multipliers: Vector
) -> Solution | None:
    """The verified solution, if it can be reached from this guess at it."""
    unknowns, margin = np.concatenate((step, multipliers)), MARGIN
    for _ in range(PATHS):
        path = _Path(conditions, sides, unknowns, margin)
        if path.substitute is None or not path.follow():
            return None
        sides, unknowns, margin = path.sides, path.unknowns(), NEARER * margin
        if solution := conditions.solve_from(sides) or conditions.verified(unknowns, sides):
            return solution
    return None


@dataclass(slots=True)
class _Entering:
    """What moves next, from one of its limits towards the other."""

    owner: int  # the index of an unknown, or LOAD
    is_unknown: bool  # or else the force on it
    direction: int
    low: float
    high: float


class _Path:
    """Slot i starts with unknown i if that is free, and otherwise with the force that holds it."""

    def __init__(
        self, conditions: DenseConditions, sides: Sides, unknowns: Vector, margin: float
    ) -> None:
        self.conditions, self.sides = conditions, sides.copy()
        qp, low, high, size = conditions.qp, conditions.low, conditions.high, sides.size
        self.began_free = is_free = sides == 0
        self.free = is_free.nonzero()[0]
        self.substitute = conditions.system.factored(self.free)
        conditions.effort.spend(3 * CALLS, conditions.system.flops(self.free))
        n = qp.g.size  # steps and rows have one unit, multipliers and forces on steps another
        self.units = 1.0, max(largest(qp.g), largest(unknowns[n:])) or 1.0
        units = np.where(is_free == (np.arange(size) < n), *self.units)
        uneven = 0.5 + 0.5 * (GOLDEN * np.arange(size) % 1)  # so that no two limits are met at once
        room = uneven * np.minimum(margin * units, np.where(is_free, (high - low) / 2, np.inf))
        start = np.where(sides > 0, high, low)
        start[is_free] = clip(unknowns, low + room, high - room)[is_free]
        forces = conditions.forces(start)
        holding = -sides * np.maximum(-sides * forces, room)
        self.load = forces - holding
        self.values = np.where(is_free, start, holding)
        self.low = np.where(is_free, low, np.where(sides > 0, -np.inf, 0.0))
        self.high = np.where(is_free, high, np.where(sides > 0, 0.0, np.inf))
        self.overstep = OVERSTEP * units
        self.owners, self.has_unknown = np.arange(size), is_free.copy()
        # After k pivots, a column t of the first tableau has become t + updates @ t[slots].
        most, self.pivots = affordable_pivots(qp), 0
        self.updates, self.slots = np.empty((size, most), order="F"), np.empty(most, np.intp)

    def follow(self) -> bool:
        """Whether the load came off within the pivots allowed."""
        effort, values, low, high = self.conditions.effort, self.values, self.low, self.high
        entering = _Entering(LOAD, False, -1, 0.0, 1.0)
        for _ in range(self.slots.size):
            k = self.pivots
            effort.spend(CALLS, 8 * values.size * (2 * self.conditions.qp.g.size + k))
            column = self._column(entering.owner, entering.is_unknown)
            column += self.updates[:, :k].dot(column[self.slots[:k]])
            rates = entering.direction * column
            ahead = np.where(rates > 0, high - values, values - low)
            slot = int((abs(rates) / (ahead + self.overstep)).argmax())
            span = entering.high - entering.low
            length = min(ahead[slot] / abs(rates[slot]), span) if rates[slot] else span
            if not length < np.inf or effort.is_late:
                break
            values[:] = clip(values + length * rates, low, high)
            if length < span:
                stopped = int(self.owners[slot]), bool(self.has_unknown[slot]), rates[slot]
                self._pivot(column, slot, entering, length)
            else:
                stopped = entering.owner, entering.is_unknown, entering.direction
            if stopped[0] == LOAD:
                return True
            entering = self._complement(*stopped)
        return False

    def unknowns(self) -> Vector:
        found = np.where(self.sides > 0, self.conditions.high, self.conditions.low)
        found[self.owners[self.has_unknown]] = self.values[self.has_unknown]
        return found

    def _column(self, owner: int, is_unknown: bool) -> Vector:
        """How the first slots change with an unknown, a force, or the load."""
        assert self.substitute is not None
        system, change = self.conditions.system, np.zeros(self.values.size)
        if owner == LOAD:
            push = -self.load
        elif is_unknown and not self.began_free[owner]:
            push = system.column(owner)
        else:
            push = np.zeros(change.size)
            push[owner] = -1.0
            if is_unknown == self.began_free[owner]:
                return push
        change[self.free] = response = -self.substitute(push[self.free])
        column = push + system.product(change)
        column[self.free] = response
        return column

    def _complement(self, owner: int, is_unknown: bool, rate: float) -> _Entering:
        """An unknown that meets a limit is held by a force, and one whose force is gone moves."""
        if not is_unknown:
            limits = self.conditions.low[owner], self.conditions.high[owner]
            return _Entering(owner, True, -int(self.sides[owner]), *limits)
        self.sides[owner] = side = 1 if rate > 0 else -1
        return _Entering(owner, False, -side, *((-np.inf, 0.0) if rate > 0 else (0.0, np.inf)))

    def _pivot(self, column: Vector, slot: int, entering: _Entering, length: float) -> None:
        owner, k = entering.owner, self.pivots
        update = column / -column[slot]
        update[slot] = -1 - 1 / column[slot]
        if k:
            earlier = self.updates[:, :k]
            dger(1.0, update, earlier[slot].copy(), a=earlier, overwrite_a=1)
        self.updates[:, k], self.slots[k], self.pivots = update, slot, k + 1
        self.owners[slot], self.has_unknown[slot] = owner, entering.is_unknown
        self.low[slot], self.high[slot] = low, high = entering.low, entering.high
        self.values[slot] = low + length if entering.direction > 0 else high - length
        is_dual = entering.is_unknown != (owner < self.conditions.qp.g.size)
        self.overstep[slot] = TINY if owner == LOAD else OVERSTEP * self.units[is_dual]
        if entering.is_unknown:
            self.sides[owner] = 0
