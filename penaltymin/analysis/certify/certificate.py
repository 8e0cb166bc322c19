"""What `certify` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Vector
from ..wording import listed

STRICT_MINIMUM = "strict local minimum"
DEGENERATE = "degenerate"
NOT_A_MINIMUM = "not a minimum"
NOT_STATIONARY = "not stationary"
INFEASIBLE = "infeasible"

# For each condition, what is measured and the side of its limit on which that must lie.
MEASURES = {
    "feasibility": ("violation", "<="),
    "stationarity": ("distance or slope", "<="),
    "complementarity": ("least multiplier or slack", ">"),
    "independence": ("least singular value", ">"),
    "curvature": ("least eigenvalue", ">"),
}


@dataclass(frozen=True)
class Condition:
    """One of the five. Its value is NaN, and it does not hold, if it could not be tested."""

    name: str
    value: float = np.nan
    limit: float = np.nan

    @property
    def margin(self) -> float:
        """How far the value is on the right side of its limit."""
        return self.value - self.limit if self._is_floor else self.limit - self.value

    @property
    def holds(self) -> bool:
        return self.margin > 0 if self._is_floor else self.margin >= 0

    @property
    def _is_floor(self) -> bool:
        return MEASURES[self.name][1] == ">"

    def __str__(self) -> str:
        measure, relation = MEASURES[self.name]
        if np.isnan(self.value):
            return f"{self.name:16} -"
        return (
            f"{self.name:16} {'yes' if self.holds else 'NO':5} {self.value:9.1e}  "
            f"{relation:>2} {self.limit:7.1e}  {measure}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The verdict on a point, and the evidence for it. See docs/analysis.md."""

    verdict: str
    conditions: dict[str, Condition]
    x: Vector
    fun: float
    multipliers: Vector | None = None
    v: list[Vector] | None = None
    penalty_weights: Vector | None = None
    piece_weights: Vector | None = None
    active: tuple[str, ...] = ()
    weakly_active: tuple[str, ...] = ()
    dependent: tuple[str, ...] = ()
    violated: tuple[str, ...] = ()
    descent_direction: Vector | None = None
    notes: tuple[str, ...] = ()
    _tilt: Callable[[float, Any], dict[str, Any]] | None = field(default=None)

    def tilted(self, size: float = 1e-3, seed: Any = 0) -> dict[str, Any]:
        """`minimize`'s keywords for the problem under a small random tilt and shift, from x.

        By Spingarn's theorem, almost every such problem meets all five conditions at each of its
        local minima. `size` is relative to how much each function varies.
        """
        if self._tilt is None:
            raise ValueError("Only the certificate of a feasible point can tilt its problem.")
        return self._tilt(size, seed)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_tilt": None}  # the caller's functions may not pickle

    def __repr__(self) -> str:
        lines = [f"Verdict: {self.verdict}", f"{'condition':16} holds {'value':>9}  {'limit':>10}"]
        lines += map(str, self.conditions.values())
        for name in ("violated", "active", "weakly_active", "dependent"):
            if names := getattr(self, name):
                lines.append(f"{name.replace('_', ' ').capitalize()}: {listed(names)}")
        return "\n".join([*lines, *self.notes])
