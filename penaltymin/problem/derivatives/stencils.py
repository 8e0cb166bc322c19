"""Chooses the points of a difference formula, and others where those cannot be used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Indices, Mask, Matrix, Vector, clip
from ..model import Model
from .colouring import Colouring

RETRIES = 12
SHRINK = 1 / 16
MOST_PADDING = 2**20  # entries of a Jacobian that belong to fixed variables
# Offsets in steps: the best stencil, then those that stay to one side.
STENCILS = {"forward": np.array([[1], [-1]]), "central": np.array([[1, -1], [1, 2], [-1, -2]])}
STENCILS["narrow"] = STENCILS["central"]
# Column k holds a variable's k-th attempt. The last, which does not move, means giving up.
ATTEMPTS = {
    scheme: np.hstack(
        [stencils.T * SHRINK**level for level in range(RETRIES)]
        + [np.zeros((stencils.shape[1], 1))]
    )
    for scheme, stencils in STENCILS.items()
}


@dataclass(eq=False, slots=True)
class Sweep:
    """One stencil about x for each group of variables."""

    x: Vector
    scheme: str
    columns: Indices
    groups: Indices  # of the columns, numbered from zero
    count: int  # of the groups
    steps: Vector
    attempts: Indices
    moved: Matrix  # each column's value, a row for each point of the stencil

    def points(self, at_once: int) -> Iterator[Matrix]:
        """Blocks of points: every group's first, then every group's second."""
        for moved in self.moved:
            for start in range(0, self.count, at_once):
                block = np.empty((min(at_once, self.count - start), self.x.size), moved.dtype)
                block[:] = self.x
                if self.count <= at_once:
                    block[self.groups, self.columns] = moved
                else:
                    now = slice(*self.groups.searchsorted([start, start + at_once]))
                    block[self.groups[now] - start, self.columns[now]] = moved[now]
                yield block


def first_sweep(
    model: Model, x: Vector, steps: Vector, scheme: str, colouring: Colouring | None
) -> Sweep:
    columns = model.free
    labels = None if colouring is None else colouring.colours[columns]
    steps = steps[columns] if model.has_fixed else steps
    attempts = np.zeros(columns.size, np.intp)
    if colouring is None and not model.has_fixed and scheme != "complex":
        # The usual case, which on small problems is worth a shortcut: the best stencil fits.
        moved = x + ATTEMPTS[scheme][:, :1] * steps
        if not np.count_nonzero((moved < model.lower) | (moved > model.upper)):
            return Sweep(x, scheme, columns, columns, x.size, steps, attempts, moved)
    return _sweep(model, x, scheme, columns, labels, steps, attempts)


def _sweep(
    model: Model,
    x: Vector,
    scheme: str,
    columns: Indices,
    labels: Indices | None,
    steps: Vector,
    attempts: Indices,
) -> Sweep:
    """Move each column by its first attempt that fits the bounds. Equal labels move together."""
    if labels is None or not labels.size:
        groups, count = np.arange(columns.size), columns.size
    else:
        order = np.argsort(labels, kind="stable")
        columns, steps, attempts = columns[order], steps[order], attempts[order]
        groups = np.concatenate([[0], np.cumsum(np.diff(labels[order]) != 0)])
        count = int(groups[-1]) + 1
    start = x[columns]
    if scheme == "complex":
        return Sweep(x, scheme, columns, groups, count, steps, attempts, (start + 1j * steps)[None])
    lower, upper, table = model.lower[columns], model.upper[columns], ATTEMPTS[scheme]
    below, above = np.minimum(lower - start, 0.0), np.maximum(upper - start, 0.0)
    steps = np.minimum(steps, np.maximum(-below, above) / len(table))
    while True:
        offsets = table.take(attempts, 1) * steps
        outside = (offsets < below) | (offsets > above)
        if not np.count_nonzero(outside):
            break
        attempts = attempts + outside.any(0)
    moved = clip(start + offsets, lower, upper)
    return Sweep(x, scheme, columns, groups, count, steps, attempts, moved)


class Slopes:
    """The Jacobian of `evaluate(x, key)`, built up sweep by sweep.

    Whoever evaluates a sweep calls `record` or `record_breach` for each point, then `absorb`.
    Columns that cannot be found stay NaN. Only those of the first sweep take up memory.
    """

    def __init__(
        self,
        evaluate: Callable[[Vector, bytes], Vector],
        centre: Vector,
        sweep: Sweep,
        colouring: Colouring | None,
    ) -> None:
        self.evaluate, self.centre, self.sweep, self.colouring = evaluate, centre, sweep, colouring
        self._values: list[Vector] = []
        self.record = self._values.append
        self._suspects: dict[int, Mask] = {}
        self._free = sweep.columns
        shape = (centre.size, self._free.size) if colouring is None else colouring.rows.shape
        self._entries: Matrix = np.empty(shape)
        self._entries.fill(np.nan)

    @property
    def jacobian(self) -> Matrix:
        """Fixed variables' columns are NaN, or empty where that would waste much memory."""
        if self.colouring is not None:
            return self.colouring.matrix(self._entries)
        (rows, count), n = self._entries.shape, self.sweep.x.size
        if count == n:
            return self._entries
        if rows > 1 and rows * (n - count) > max(MOST_PADDING, rows * count):
            structure = np.tile(self._free, rows), count * np.arange(rows + 1)
            return sparse.csr_array((self._entries.ravel(), *structure), (rows, n))
        padded = np.full((rows, n), np.nan)
        padded[:, self._free] = self._entries
        return padded

    def record_breach(self, suspects: Callable[[], Mask]) -> None:
        """The next point breaks a `keep_feasible` row, which depends on the suspect variables."""
        if self.colouring is not None:
            groups = self.sweep.groups
            group = len(self._values) % self.sweep.count
            members = self.sweep.columns[slice(*groups.searchsorted([group, group + 1]))]
            self._suspects[group] = self._suspects.get(group, False) | suspects()[members]
        self.record(np.full(self.centre.size, np.nan))

    def absorb(self, model: Model) -> bool:
        """Take in the sweep's values. True if some columns need another sweep, now in `sweep`."""
        sweep = self.sweep
        changes = np.array(self._values).reshape(len(sweep.moved), sweep.count, self.centre.size)
        self._values.clear()
        offsets = sweep.moved - sweep.x[sweep.columns]
        if sweep.scheme == "complex":
            changes, offsets = changes.imag, offsets.imag
        else:
            changes -= self.centre
        fill = self._fill_columns if self.colouring is None else self._fill_entries
        failed = fill(changes, offsets)
        if failed is None or sweep.scheme == "complex" or not np.isfinite(self.centre).all():
            return False
        self.sweep = self._next_sweep(model, failed, np.isfinite(changes).sum(2).min(0) == 0)
        return self.sweep.count > 0

    def _fill_columns(self, changes: Matrix, offsets: Matrix) -> Mask | None:
        """Store the slopes, and say which of the sweep's columns failed if any did."""
        slopes = _extrapolated(changes, offsets[:, :, None])
        finite, failed = np.isfinite(slopes), None
        if np.count_nonzero(finite) < finite.size:
            failed = ~finite.all(1)
            slopes[failed] = np.nan
        columns = self.sweep.columns
        places = slice(None) if columns is self._free else self._free.searchsorted(columns)
        self._entries[:, places] = slopes.T
        return failed

    def _fill_entries(self, changes: Matrix, offsets: Matrix) -> Mask | None:
        assert self.colouring is not None
        sweep = self.sweep
        place = np.full(sweep.x.size, -1)
        place[sweep.columns] = np.arange(sweep.columns.size)
        places = place[self.colouring.columns]
        entries = (places >= 0).nonzero()[0]
        places, rows = places[entries], self.colouring.rows[entries]
        slopes = _extrapolated(changes[:, sweep.groups[places], rows], offsets[:, places])
        finite = np.isfinite(slopes)
        self._entries[entries] = np.where(finite, slopes, np.nan)
        return None if finite.all() else np.bincount(places[~finite], None, sweep.columns.size) > 0

    def _next_sweep(self, model: Model, failed: Mask, is_blank: Mask) -> Sweep:
        """The other side, then shorter steps. `is_blank` marks groups that gave no value at all."""
        sweep, last = self.sweep, ATTEMPTS[self.sweep.scheme].shape[1] - 1
        attempts, labels = sweep.attempts + self._culprits(), None
        if self.colouring is not None:
            # A blank does not say which variable was at fault, and they may need opposite sides.
            # So a group that has run out of sides is halved before its steps are shortened.
            halved = (is_blank & (np.bincount(sweep.groups) > 1))[sweep.groups]
            halved &= failed & (attempts >= len(STENCILS[sweep.scheme]))
            attempts[halved] = 0
            halves = halved * (1 + np.cumsum(halved) % 2)
            labels = (3 * sweep.groups + halves) * (last + 2) + attempts
        again = failed & (attempts < last)
        labels = None if labels is None else labels[again]
        columns, steps = sweep.columns[again], sweep.steps[again]
        return _sweep(model, sweep.x, sweep.scheme, columns, labels, steps, attempts[again])

    def _culprits(self) -> Mask:
        """The sweep's columns, less those that only shared a point with the cause of a breach."""
        culprits = np.ones(self.sweep.columns.size, bool)
        for group, suspects in self._suspects.items():
            if suspects.any():
                start = self.sweep.groups.searchsorted(group)
                culprits[start : start + suspects.size] = suspects
        self._suspects.clear()
        return culprits


def _extrapolated(changes: Matrix, offsets: Matrix) -> Matrix:
    """The slope from one point, or from two with their error of first order cancelled."""
    slopes = changes / offsets
    if len(slopes) == 1:
        return slopes[0]
    (first, second), (a, b) = slopes, offsets
    return np.where(a == b, first, (b * first - a * second) / (b - a))
