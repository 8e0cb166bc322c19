"""The filter that accepts or refuses a step along the central path."""

from ....arrays import EPS
from ....steps.interior.descent import InteriorDescent
from ....steps.interior.point import InteriorPoint

# The filter's constants are those of Waechter and Biegler (2006).
VIOLATION_MARGIN, OBJECTIVE_MARGIN = 1e-5, 1e-8
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1
MOST_VIOLATION, SMALL_VIOLATION = 1e2, 1e-4
MOST_RISE = 100.0


class FilterTest:
    """A trial must lower the violation or the barrier objective, against every filter entry."""

    def __init__(
        self,
        descent: InteriorDescent,
        slope: float,
        entries: list[tuple[float, float]],
        first: float,
        excused: float,
    ) -> None:
        state, point = descent.state, descent.point
        self._mu, self._slope, self._entries, self._first = descent.mu, slope, entries, first
        self._objective, self._violation = state.objective(descent.mu), state.violation
        self._rows = state.rows
        self._objective_noise = 10 * (point.noise(state.multipliers) + EPS * abs(self._objective))
        self._violation_noise = 10 * EPS * abs(point.J).dot(abs(point.x)).sum() + excused
        variation = 1 + abs(point.g).dot(point.sizes) + descent.mu * state.gaps.size
        self._highest = self._objective + MOST_RISE * variation
        self._is_feasible = self._violation <= self._violation_noise
        self.is_rounding = self._is_feasible and abs(slope) < self._objective_noise
        if self._is_feasible:  # mending even a negligible violation has its price
            self._objective_noise += 2 * abs(state.multipliers).dot(abs(state.rows))

    def accepts(self, trial: InteriorPoint, length: float) -> bool:
        objective = trial.objective(self._mu) - self._objective_noise
        violation = max(trial.violation - self._violation_noise, 0.0)
        if (
            objective > self._highest
            or violation > MOST_VIOLATION * self._first
            or any(violation >= worst and objective >= highest for worst, highest in self._entries)
        ):
            return False
        # A step that doubles the violation must gain more than the multipliers say that costs.
        if violation > max(2 * self._violation, SMALL_VIOLATION * self._first) and (
            objective + trial.multipliers.dot(trial.rows - self._rows) > self._objective
        ):
            return False
        if self._is_for_objective(length):
            return objective <= self._objective + OBJECTIVE_MARGIN * length * self._slope
        worst, highest = self._entry(length)
        return violation <= worst or objective <= highest

    def record(self, length: float) -> None:
        if not self._is_for_objective(length):
            self._entries.append(self._entry(length))

    def _entry(self, length: float) -> tuple[float, float]:
        promised = length * self._violation
        violation = self._violation - VIOLATION_MARGIN * promised
        return violation, self._objective - OBJECTIVE_MARGIN * promised

    def _is_for_objective(self, length: float) -> bool:
        """Whether the step promises much more fall in the objective than there is violation."""
        return self._is_feasible or (
            self._violation <= SMALL_VIOLATION * self._first
            and self._slope < 0
            and length * min(-self._slope, 1e100) ** SLOPE_POWER > self._violation**VIOLATION_POWER
        )
