"""Finds where a function of s is largest in a box: on a grid, and then uphill from its peaks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Indices, Matrix, Vector, clip
from ...interface.many_runs import latin_hypercube
from ...interface.method import Method
from ..sqp.penalty_sqp import PenaltySqpOptions, penalty_sqp

# The grid has about this many points for each dimension, or for each 10 variables if that is more.
GRID = 250
# With fewer points than this along an axis, a random design replaces the grid.
FEWEST_ON_AXIS = 4
CLIMB_STEPS = 30

_climber = Method(penalty_sqp, PenaltySqpOptions)


class Box:
    """The values of s to look at, for a problem of n variables."""

    def __init__(self, lower: Vector, upper: Vector, n: int) -> None:
        self.lower, self.upper, self.most_peaks = lower, upper, 2 * n + 4
        self._dimension = max(int(np.count_nonzero(upper > lower)), 1)
        count = GRID * max(self._dimension**2, n // 10)
        self.points, self._shape = self.design(count)
        self._spacing = np.where(upper > lower, upper - lower, 1.0) / count ** (1 / self._dimension)

    def design(self, count: int) -> tuple[Matrix, tuple[int, ...] | None]:
        """About `count` points that cover the box, and their shape if they form a grid."""
        lower, upper = self.lower, self.upper
        on_axis = int(count ** (1 / self._dimension)) | 1  # odd, to take in the centre
        if on_axis < FEWEST_ON_AXIS and 3**self._dimension > 3 * count:
            shares = latin_hypercube(np.random.default_rng(0), count, lower.size)
            shares[::4] = shares[::4].round()  # the worst case is often a corner
            return np.unique(clip(lower + shares * (upper - lower), lower, upper), axis=0), None
        pairs = zip(lower, upper, strict=True)
        axes = [np.linspace(low, high, max(on_axis, 3) if high > low else 1) for low, high in pairs]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
        return grid.reshape(-1, lower.size), grid.shape[:-1]

    def peaks(self, values: Vector) -> Indices:
        """The highest of the points that no neighbour on the grid exceeds."""
        is_peak = np.ones(values.size, bool)
        if self._shape is not None:
            grid = values.reshape(self._shape)
            for axis in range(grid.ndim):
                is_peak &= (np.diff(grid, axis=axis, prepend=-np.inf) > 0).ravel()
                is_peak &= (np.diff(grid, axis=axis, append=-np.inf) <= 0).ravel()
        found = is_peak.nonzero()[0]
        return found[np.argsort(-values[found], kind="stable")][: self.most_peaks]

    def climb(self, height: Callable[[Vector], float], start: Vector) -> Vector:
        """A local maximum, reached from the start by steps about as long as the grid's."""
        spacing = self._spacing
        low, high = (self.lower - start) / spacing, (self.upper - start) / spacing

        def place(u: Vector) -> Vector:
            s = clip(start + u * spacing, self.lower, self.upper)
            return np.where(u <= low, self.lower, np.where(u >= high, self.upper, s))

        found = _climber(
            lambda u: -height(place(u)),
            np.zeros(start.size),
            bounds=list(zip(low, high, strict=True)),
            x_scale=1.0,
            eps=1e-3,
            finite_diff_scheme="central",
            gtol=1e-4,
            maxiter=CLIMB_STEPS,
        )
        return place(found.x)


def finite_box(name: str, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corners of an option's (low, high) pairs."""
    try:
        box = np.array(pairs, float, ndmin=2)
    except (TypeError, ValueError):
        box = np.full((1, 2), np.nan)
    is_box = box.ndim == 2 and box.shape[1] == 2 and np.isfinite(box).all()
    if not is_box or not box.size or (box[:, 0] > box[:, 1]).any():
        raise ValueError(
            f"Option `{name}` must be a list of finite (low, high) pairs, not {pairs!r:.80}."
        )
    return box[:, 0], box[:, 1]
