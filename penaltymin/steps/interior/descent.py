"""The state of a primal-dual barrier iteration, and its steps on an augmented Lagrangian."""

import math

import numpy as np

from ...arrays import EPS, TINY, Vector, largest
from ...problem.optimality import stationarity
from ...problem.problem import Point
from ...subproblems.newton_system import NewtonSystem
from ..curvature.discovery import fresh_hessian
from ..iterate import Iterate
from ..merit import AugmentedLagrangian
from .point import Barrier, InteriorPoint
from .starts import InteriorIterate, cold_start, resumed, warm_start
from .step import Found, Linearisation, Search, Step

FIRST_MU = 0.1
# New scales can show that mu was this much too large. The multipliers are then the barrier's own.
OVERWEIGHT = 1e3
TO_BOUNDARY = 0.99
ARMIJO = 1e-4
SHORTEST = 1e-12
# No step changes a variable by more than this many times its size.
REACH = 10.0
# Levenberg and Marquardt's damping: what stays in any case, and how it answers the line search.
LEAST_DAMPING = 1e-8
DAMPING_GAIN, DAMPING_DECAY = 0.3, 0.25
# Slopes that only press variables against bounds count for at most this many times the others.
PRESSED = 100.0
# Curvature above this share of the objective's scale counts as flat.
FLAT = 1e-6
# Damping in proportion to mu, against the barrier's push along flat directions.
PROX = 0.1
# A step shorter than this is not cut for its curvature, so damping would not help it.
DAMPED_FROM = 1e-2


class InteriorDescent:
    """Minimises F plus a barrier on the bounds and the slacks, one factorisation a step."""

    def __init__(self, start: Iterate, power: int = 1, first_mu: float = FIRST_MU) -> None:
        self.problem = problem = start.point.problem
        self.barrier = Barrier(start.point, power)
        earlier = start if isinstance(start, InteriorIterate) else None
        self.system = NewtonSystem(problem.is_sparse, earlier.take_kkt() if earlier else None)
        self.hessian = start.hessian or fresh_hessian(problem, start.attempt)
        self.damping, self.was_indefinite, self._attempt = 0.0, True, start.attempt
        self.was_blocked = False  # whether the limits cut the last step to less than half
        self.promised = math.inf  # the first-order fall along the whole of the last step
        self._loaded: Vector | None = None  # the multipliers of the state that the system holds
        weight = start.details.get("barrier_parameter", 0.0)
        resumed_mu = (weight / problem.scales.objective) ** (1 / power)
        heaviest = OVERWEIGHT * first_mu * (earlier.largest_mu if earlier else 1.0)
        is_resumable, old = 0 < resumed_mu < heaviest, earlier.take_state() if earlier else None
        if old and old.gaps.size:  # the duals may not yet have come down to their mu
            shrink = old.barrier.problem.scales.objective / problem.scales.objective
            mean = float(old.products.mean()) * shrink ** (1 / power)
            is_resumable &= not (shrink > OVERWEIGHT and mean > heaviest)
        if is_resumable and old:
            self.mu, self.state = resumed_mu, resumed(self.barrier, old, start.point)
        elif is_resumable:
            self.mu = min(resumed_mu, first_mu)
            self.state = warm_start(self.barrier, start, self.mu, 1e-3 * self.mu)
        elif resumed_mu or not start.multipliers.any():
            self.state = cold_start(self.barrier, start.point, self.system)
            has_leapt = self.barrier.least_sizes.any()
            self.mu = float(self.state.products.mean()) if has_leapt else first_mu
        else:
            error = max(start.error, largest(start.point.violation))
            self.mu = min(max(0.1 * error, 1e-10), first_mu)
            self.state = warm_start(self.barrier, start, self.mu, self.mu)
        self.largest_mu = max(self.mu, 1.0)
        self._measure()

    def linearise(self, centre: Vector, penalty: float, error: float = math.inf) -> Linearisation:
        if self._loaded is not self.state.multipliers:
            curvature = self.hessian.estimate(self.point, self.state.multipliers)
            self.system.load(curvature, self.point.J)
            self._loaded = self.state.multipliers
        damping = self.damping + LEAST_DAMPING * min(self.scale, error)
        damping += PROX * self.mu if self.state.gaps.size and error else 0.0
        return Linearisation(self.system, self.state, centre, penalty, damping, self.scale)

    def accept(self, found: Found, step: Step, slope: float) -> None:
        """Move on, and damp the next step by as much as this one was too long."""
        if found.length == found.allowed:
            self.damping *= DAMPING_DECAY
        elif found.length < found.allowed / 2 and largest(step.x) > DAMPED_FROM:
            relative = step.x / self.state.sizes
            curvature = abs(slope) / (relative.dot(relative) + TINY)
            self.damping += DAMPING_GAIN * curvature * (found.allowed / found.length - 1)
        self.was_blocked, self.promised = found.allowed < 0.5, abs(slope)
        self.was_indefinite = self.system.may_be_indefinite or self.damping > FLAT * self.scale
        self.move_to(found.state)

    def move_to(self, state: InteriorPoint) -> None:
        if state.point.key != self.point.key:
            self.hessian.update(self.point, state.point, state.multipliers)
        self.state = state
        self._measure()

    def forget_duals(self) -> None:
        """Back off from the limits, and drop the multipliers and what was learnt with them."""
        push = min(self.state.violation, 1.0)
        self.mu = max(min(self.mu, FIRST_MU * push * self.scale), self.least_mu)
        self.hessian = fresh_hessian(self.problem, self._attempt)
        start = Iterate(self.point, np.zeros(self.problem.m))
        self.state = warm_start(self.barrier, start, self.mu, push)
        self._measure()

    def has_minimised(self, merit: AugmentedLagrangian, tolerance: float) -> bool:
        self.mu = max(min(self.mu, 0.1 * tolerance), self.least_mu)
        state = self.state
        implied = merit.multipliers + merit.penalty * state.rows
        implied[self.problem.kept] = state.multipliers[self.problem.kept]
        on_slacks = implied[self.problem.n_eq :]
        room = np.where(on_slacks > 0, state.slacks, 1.0)
        error = stationarity(self.point, self.point.lagrangian_gradient(implied))
        return max(error, largest(on_slacks * room)) <= tolerance

    def step(self, merit: AugmentedLagrangian, limit: float = math.inf) -> bool:
        """An Armijo step on the barrier augmented Lagrangian. False if that will not fall."""
        state, mu = self.state, self.mu
        model = self.linearise(merit.multipliers, merit.penalty)
        forces = self.barrier.forces(state.gaps, mu)
        if (step := model.step(forces)) is None:
            return False
        implied = merit.multipliers + merit.penalty * state.rows
        implied[self.problem.kept] = 0.0
        slope = self.point.g.dot(step.x) - forces.dot(step.gaps)
        slope += implied.dot(model.row_changes(step))
        value = self._value(state, merit)
        level = value + 10 * (self.point.noise(implied) + EPS * abs(value))

        def falls(trial: InteriorPoint, length: float) -> bool:
            return self._value(trial, merit) <= level + ARMIJO * length * slope

        found = Search(model, mu, TO_BOUNDARY, falls).along(step, min(limit, REACH), SHORTEST)
        if found is None:
            return False
        self.accept(found, step, slope)
        return self.point.key != state.point.key or self._value(self.state, merit) < value

    def way_down(self, merit: AugmentedLagrangian, stiff: float) -> InteriorPoint | None:
        """A lower state along negative curvature that keeps the binding constraints, if any."""
        state, self.damping = self.state, 0.0
        model = self.linearise(state.multipliers, stiff, error=0.0)
        flat = FLAT * max(self.scale, 1e-2)
        least = self.system.negative_curvature(model.diagonal, model.softness, flat)
        if least is None:
            return None
        curvature, vector = least
        size = 0.5 / largest(vector[: self.problem.n] / self.point.sizes)
        value = self._value(state, merit) - 10 * self.point.noise(state.multipliers)

        def falls(trial: InteriorPoint, length: float) -> bool:
            return self._value(trial, merit) < value + 0.1 * curvature * (size * length) ** 2

        for way in (size, -size):
            step = model.unpack(way * vector)
            if found := Search(model, self.mu, 0.9, falls).along(step, REACH, 1e-4):
                return found.state
        return None

    def _value(self, state: InteriorPoint, merit: AugmentedLagrangian) -> float:
        weights = merit.multipliers + 0.5 * merit.penalty * state.rows
        return state.objective(self.mu) + float(weights.dot(state.rows))

    def _measure(self) -> None:
        self.point: Point = self.state.point
        self.scale = min(max(_variation(self.point) or 1.0, 1e-12), 1e3 * self.largest_mu)
        self.least_mu = 0.1 * EPS * self.scale


def _variation(point: Point) -> float:
    """The most that one variable changes f. A price that only holds it on a bound hardly counts."""
    slopes = abs(point.g) * point.sizes
    steepest, unpressed = largest(slopes), stationarity(point, point.g)
    if steepest <= PRESSED * unpressed:
        return steepest
    slopes = slopes[slopes > 0]
    middle = (slopes.size - 1) // 2
    return min(steepest, PRESSED * max(unpressed, np.partition(slopes, middle)[middle]))
