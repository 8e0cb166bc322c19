"""A proximal bundle method, which either descends along kinks or shows that no fall is left.

No one gradient vanishes at a kink. But tangent planes from all sides of it can leave no way down,
and until they do, they show one.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..arrays import TINY, Vector, largest
from ..problem.derivatives.differences import Differences
from ..problem.derivatives.errors import gradient_error, value_errors
from ..problem.optimality import stationarity
from ..problem.problem import Point
from ..problem.scaling.magnitudes import effects, generic_step, probe, values_of
from .allowance import Allowance
from .bundle import Bundle

# Differences mix the two sides of a kink, so planes are taken this many of their steps away.
ASIDE, LEAST_ASIDE, FURTHEST_ASIDE = 50.0, 1e-9, 1e-3
# Without a jump in a gradient among this many samples, the functions are smooth here.
FIRST_SAMPLES = 4
# A plane that misses by this share of its change is taken again, further aside.
MIXED, SAMPLE_TRIES, WIDER, NARROWER = 1e-5, 5, 3.0, 1.3
RESOLVED = 3e4  # roundings of the objective, which the planes must be apart
# Shares of the promised fall for which a trial becomes the centre, and lengthens the steps.
SERIOUS, GOOD = 0.05, 0.5
FIRST_RADIUS = 1e-3
# Of the steepest slope seen in a variable, no more than this share may be left uncancelled.
UNCANCELLED = 1e-4
SAMPLED_ENTRIES, MOST_POLLED, POLL = 200_000, 300, 1e-3
REPORT_EVERY = 10


class KinkDescent:
    """`centre` is the lowest point so far. `allowance` is for the point at which it began."""

    def __init__(
        self, point: Point, multipliers: Vector, allowance: Allowance, seen: list[Point]
    ) -> None:
        self.bundle = Bundle(point, multipliers, allowance.variation, seen)
        problem, differences = point.problem, point.problem.differences
        is_central = differences.scheme in ("central", "narrow")
        if is_central and problem.noise is None and not self.bundle.has_jumped:
            differences = _narrowed(point, multipliers, allowance)
        self.centre = problem.changed(differences=differences).at(point.x)
        self.allowance, self.penalties, self._count = allowance, np.zeros(problem.m), 0
        wanted, furthest = _aside(point, differences), FURTHEST_ASIDE * point.sizes
        self.aside, self._widening = np.minimum(wanted, furthest), 1.0
        # Steps that suit loud noise span any kink, so their planes show nothing of it.
        self._can_see = not allowance.is_blind and (wanted < ASIDE / 2 * furthest).all()
        blur = effects(point, self.aside)[0] / 10
        self.negligible = 3 * allowance.turned + min(blur, 1e3 * allowance.first_order)

    def descend(self) -> Generator[Point, None, bool]:
        """Yields the centre now and then, and returns whether no fall is left."""
        bundle, n, variation = self.bundle, self.centre.x.size, self.allowance.variation
        radius, stride, idle, serious = FIRST_RADIUS, FIRST_RADIUS, 0, 0
        if not (self._can_see and self._sample(self.centre)):
            return False
        while (idle := idle + 1) < min(40 + 6 * n, SAMPLED_ENTRIES // n + 4):
            if self._count > FIRST_SAMPLES and not bundle.has_jumped:
                return False
            lengths = np.minimum(variation / (bundle.steepest + TINY), 1e2 * self.centre.sizes)
            step, change, slope = bundle.propose(self.centre, lengths, variation / stride)
            self.penalties = np.maximum(0.9 * self.penalties, 1.5 * abs(bundle.multipliers))
            self.penalties = np.maximum(self.penalties, bundle.balancing_weights(lengths))
            promise = self._merit(self.centre) - self.centre.f - change
            if not abs(promise) < np.inf:
                return False
            if promise <= self.negligible:
                if self._is_stationary(slope):
                    if not bundle.has_jumped:  # one plane is for the ordinary verdict to judge
                        return False
                    return self._survives_poll(lengths)
                stride *= 10
                continue
            size = largest(step / lengths) + TINY
            share = min(radius / size, 1.0)
            trial = probe(self.centre, share * step)
            gain = (self._merit(self.centre) - self._merit(trial)) / (share * promise)
            if not self._sample(trial):
                radius = share * size / 10
            elif gain > SERIOUS:
                self.centre, serious = trial, serious + 1
                idle *= gain * share * promise < self.negligible
                radius = max(radius, (4 if gain > GOOD else 1) * share * size)
                stride *= 3 if gain > GOOD and share == 1 else 1
                if serious % REPORT_EVERY == 0:
                    yield trial
            elif gain < -3:
                radius = max(share * size / 2, self.negligible / variation)
        return False

    def _merit(self, point: Point) -> float:
        if not point.defined:
            return np.inf
        violation = np.maximum(self.bundle.rows_at(point), point.problem.floor)
        return float(point.f + self.penalties.dot(abs(violation)))

    def _sample(self, point: Point) -> bool:
        """Take the planes just beside a point."""
        self._count += 1
        for attempt in range(SAMPLE_TRIES if point.defined else 0):
            aside = np.minimum(self._widening * self.aside, FURTHEST_ASIDE * point.sizes)
            step = generic_step(point, aside, self._count * SAMPLE_TRIES + attempt)
            beside = next((p for way in (step, -step) if (p := probe(point, way)).defined), point)
            if not beside.differentiable:
                return False
            if not _is_too_near(beside, self.aside / ASIDE):
                self.bundle.add(beside)
                self._widening = max(self._widening / NARROWER, 1.0)
                return True
            self._widening *= WIDER
        return False

    def _is_stationary(self, slope: Vector) -> bool:
        centre, bundle, allowed = self.centre, self.bundle, 10 * self.negligible
        excused = gradient_error(bundle.samples[-1].point, bundle.multipliers * ~bundle.is_root)
        uncancelled = slope * (abs(slope) > UNCANCELLED * bundle.steepest)
        return (
            stationarity(centre, slope) <= allowed + min(excused, 100 * allowed)
            and stationarity(centre, uncancelled, 1e4 * centre.sizes) <= allowed
        )

    def _survives_poll(self, lengths: Vector) -> bool:
        """Planes also cancel on a ridge, so each variable is moved both ways. A fall is taken."""
        centre, level = self.centre, self._merit(self.centre) - 10 * self.negligible
        for j in range(min(centre.x.size, MOST_POLLED)):
            step = POLL * np.minimum(lengths, centre.sizes) * (np.arange(centre.x.size) == j)
            for trial in (probe(centre, way) for way in (step, -step)):
                is_feasible = trial.worst_violation <= centre.worst_violation + self.negligible
                if is_feasible and self._merit(trial) < level:
                    self.centre = trial
                    return False
                if trial.defined and not self.bundle.roots_are_convex_at(trial):
                    return False
        return True


def _narrowed(point: Point, multipliers: Vector, allowance: Allowance) -> Differences:
    """Steps so short that they blur no more than is negligible, as far as rounding allows."""
    narrow = replace(point.problem.differences, scheme="narrow")
    blur = effects(point, _aside(point, narrow))[0] / 10
    wanted = max(10 * allowance.turned, RESOLVED * point.noise(multipliers))
    if blur <= wanted or narrow.absolute_step is not None:
        return narrow
    steps = narrow.steps(point.problem.model.objective, point.user_sizes, point.user_x)
    return replace(narrow, absolute_step=steps * (wanted / blur))


def _aside(point: Point, differences: Differences) -> Vector:
    problem = point.problem
    steps = [
        differences.steps(function, point.user_sizes, point.user_x)[problem.model.free]
        for function in problem.model.functions
        if function.jac is None
    ]
    if not steps:
        return LEAST_ASIDE * point.sizes
    return ASIDE * np.max(steps, axis=0) / problem.scales.variables


def _is_too_near(point: Point, lengths: Vector) -> bool:
    """Whether differences here reached across a kink, or were bent by the tip of a cone."""
    if not point.problem.is_differenced:
        return False
    step = generic_step(point, lengths)
    ahead, behind = probe(point, step), probe(point, -step)
    if not (ahead.defined and behind.defined):
        return False
    way = ahead.x - behind.x
    missed = values_of(ahead) - values_of(behind) - np.append(point.g.dot(way), point.J.dot(way))
    allowed = MIXED * effects(point, abs(way)) + 10 * value_errors(point)
    return bool((abs(missed) > allowed).any())
