"""Finds the active set of a dense programme by changing a wrong guess one limit at a time.

Some load on the forces makes the guess right. As that load is taken off, the solution moves along
a broken line, which Lemke's complementary pivots follow. Unlike changes in blocks they cannot
cycle, they never make the active rows dependent, and they all share one factorisation.
"""

import numpy as np
from scipy.linalg.blas import dger

from ..arrays import Vector, clip, largest
from .active_set import DenseConditions
from .quadratic import Sides, Solution

# Paths that may be followed, each from the end of the last and with fresh factors.
PATHS = 2
# The first path starts this share of a unit inside its limits, and each later one that much nearer.
MARGIN, NEARER = 1e-3, 1e-3
# A path may overstep a limit by this share of a unit, which lets it avoid tiny pivots.
OVERSTEP = 1e-13
PIVOTS_PER_VARIABLE, SPARE_PIVOTS = 2, 50
GOLDEN = 0.618033988749895
CALLS = 30  # of numpy, for each pivot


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
        n = qp.g.size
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
        most = PIVOTS_PER_VARIABLE * n + SPARE_PIVOTS
        self.updates, self.slots = np.empty((size, most), order="F"), np.empty(most, np.intp)

    def follow(self) -> bool:
        """Whether the load came off within the pivots allowed."""
        conditions, sides, values = self.conditions, self.sides, self.values
        low, high, n, k = self.low, self.high, conditions.qp.g.size, 0
        # What enters: the load at first, and then the complement of whatever left.
        owner, is_unknown, direction, value, limits = -1, False, -1, 1.0, (0.0, 1.0)
        for _ in range(self.slots.size):
            if conditions.effort.is_late:
                break
            conditions.effort.spend(CALLS, 8 * values.size * (2 * n + k))
            column = self._column(owner, is_unknown)
            if k:
                column += self.updates[:, :k].dot(column[self.slots[:k]])
            rates = direction * column
            ahead = np.where(rates > 0, high - values, values - low)
            slot = int((abs(rates) / (ahead + self.overstep)).argmax())
            length = ahead[slot] / abs(rates[slot])
            if not length < (span := limits[1] - limits[0]):
                if not span < np.inf:
                    break
                values[:] = clip(values + span * rates, low, high)
                if owner < 0:
                    return True
                sides[owner], is_unknown = direction, False
            else:
                values[:] = clip(values + length * rates, low, high)
                self._pivot(column, slot, k)
                k += 1
                values[slot], (low[slot], high[slot]) = value + direction * length, limits
                self.overstep[slot] = (
                    OVERSTEP * self.units[is_unknown != (owner < n)] * (owner >= 0)
                )
                left, was_unknown = int(self.owners[slot]), bool(self.has_unknown[slot])
                self.owners[slot], self.has_unknown[slot] = owner, is_unknown
                if is_unknown:
                    sides[owner] = 0
                if left < 0:
                    return True
                if was_unknown:
                    sides[left] = 1 if rates[slot] > 0 else -1
                owner, is_unknown = left, not was_unknown
            direction = -int(sides[owner])
            if is_unknown:
                limits = conditions.low[owner], conditions.high[owner]
            else:
                limits = (0.0, np.inf) if direction > 0 else (-np.inf, 0.0)
            value = limits[direction < 0]
        return False

    def unknowns(self) -> Vector:
        found = np.where(self.sides > 0, self.conditions.high, self.conditions.low)
        found[self.owners[self.has_unknown]] = self.values[self.has_unknown]
        return found

    def _column(self, owner: int, is_unknown: bool) -> Vector:
        """How the first slots change with an unknown, a force, or (for owner -1) the load."""
        assert self.substitute is not None
        system, change = self.conditions.system, np.zeros(self.values.size)
        if owner < 0:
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

    def _pivot(self, column: Vector, slot: int, k: int) -> None:
        update = column / -column[slot]
        update[slot] = -1 - 1 / column[slot]
        if k:
            earlier = self.updates[:, :k]
            dger(1.0, update, earlier[slot].copy(), a=earlier, overwrite_a=1)
        self.updates[:, k], self.slots[k] = update, slot
