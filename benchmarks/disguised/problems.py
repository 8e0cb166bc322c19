"""Random problems with a known minimum, in any mix of units, offsets, prices and starts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from benchmarks.harness.problem import Array

# Convex functions of one number that are least, and zero, at zero; with their slopes.
SHAPES = [
    (lambda t: t**2 / 2, lambda t: t),
    (lambda t: t**2 / 2 + t**4 / 4, lambda t: t + t**3),
    (lambda t: np.hypot(1, t) - 1, lambda t: t / np.hypot(1, t)),
    (lambda t: np.expm1(np.minimum(t, 600)) - t, lambda t: np.expm1(np.minimum(t, 600))),
]


@dataclass
class Disguised:
    call: dict
    gap: Callable  # how far a point is above the minimum, in the problem's natural units
    violation: Callable
    mix: dict
    unit: float  # one natural unit of the objective, in the caller's

    def is_right(self, x: Array) -> bool:
        return self.violation(x) <= 1e-4 and self.gap(x) <= 1e-4 + self.mix["rounding"]


def disguised(seed: int, derivatives: int | None = None) -> Disguised:
    """A convex problem whose natural variables and values are all about one."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 7)), int(rng.integers(0, 4))
    has = {key: rng.random() < 0.4 for key in ("units", "offsets", "price", "far", "constant")}
    has["jac"] = rng.random() < 0.6 if derivatives is None else bool(derivatives)
    best, (shape, slope) = rng.normal(size=n), SHAPES[rng.integers(len(SHAPES))]
    mixing = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.3, 2, (n, 1))
    normals, is_equal = rng.normal(size=(m, n)), (rng.random(m) < 0.3) & (np.arange(m) < n - 1)
    bends, is_active = rng.random(m) * (rng.random(m) < 0.5) * ~is_equal, rng.random(m) < 0.6
    is_active &= np.cumsum(is_active | is_equal) <= n
    limits = np.where(is_active | is_equal, 0.0, rng.uniform(0.5, 2, m))
    pull = normals.T @ np.where(is_equal, rng.normal(size=m), is_active * rng.uniform(0.2, 2, m))

    def natural(z: Array) -> float:
        return shape(mixing @ (z - best)).sum() - pull @ (z - best)

    def rows(z: Array) -> Array:
        return normals @ (z - best) + bends * np.sum((z - best) ** 2) - limits

    def draw(key: str, low: float, high: float, size: int | None = None) -> Array:
        return 10.0 ** (rng.uniform(low, high, size) * has[key])

    units, unit, row_units = draw("units", -5, 5, n), draw("units", -8, 8), draw("units", -5, 5, m)
    offsets = has["offsets"] * rng.integers(0, 2, n) * draw("offsets", 2, 7, n)
    constant, prices = (
        has["constant"] * draw("constant", 0, 7),
        draw("price", 4, 10, int(has["price"])),
    )
    start = best + draw("far", 0.5, 2 if shape is SHAPES[3][0] else 4) * rng.normal(size=n)
    start = np.where((rng.random() < 0.2) & (offsets == 0), 0.0, start)
    has["rounding"] = 1e-13 * (constant + offsets.max())

    def inner(x: Array) -> Array:
        return x[:n] / units - offsets

    def jac(x: Array) -> Array:
        gradient = mixing.T @ slope(mixing @ (inner(x) - best)) - pull
        return unit * np.append(gradient / units, prices)

    def rows_jac(x: Array) -> Array:
        J = (normals + 2 * np.outer(bends, inner(x) - best)) * row_units[:, None] / units
        return np.pad(J, ((0, 0), (0, prices.size)))

    constraint = NonlinearConstraint(
        lambda x: row_units * rows(inner(x)),
        np.where(is_equal, 0, -np.inf),
        0,
        jac=rows_jac if has["jac"] else "2-point",
    )
    call = {
        "fun": lambda x: unit * (constant + natural(inner(x)) + prices @ x[n:]),
        "jac": jac if has["jac"] else None,
        "x0": np.append((start + offsets) * units, np.ones(prices.size)),
        "bounds": Bounds(np.append(np.full(n, -np.inf), 0 * prices), np.inf),
        "constraints": [constraint] * bool(m),
    }
    return Disguised(
        call,
        lambda x: natural(inner(x)) + prices @ x[n:],
        lambda x: np.where(is_equal, abs(rows(inner(x))), rows(inner(x))).max(initial=0.0),
        has,
        unit,
    )
