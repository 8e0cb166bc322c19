"""Tangent planes from around a point, as one model of functions that may have kinks there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import TINY, Mask, Matrix, Vector, largest
from ..problem.problem import Point
from ..problem.scaling.magnitudes import NEARBY, effects, generic_step, probe
from .linear_model import LinearModel

# A gradient may have jumped if it changes by this much more than the distance explains.
JUMP = 10.0
# Then this share of the change must stay within so many halvings. Each function has a few looks.
STAYS, HALVINGS, LOOKS = 0.25, 4, 4
# A row's gradient has vanished if it is below this share of its slope further out.
VANISHED = 1e-2
FAR = 50.0  # times the length of a nearby probe
CROSSED = 1e-13  # a scaled row this far beyond zero is no sum of squares
# A plane is wrong about a point if it lies above it by this share of its own change.
OVERSHOOT = 0.1
# Far planes of a function that is not convex can pass through the centre by chance. So a plane is
# lowered by at least this share of the variation, times its squared distance.
LOCALITY = 1e-3
# Cuts around a set with no interior would contradict each other by their errors alone, so each
# gives way by this share of its change.
DOUBTED = 1e-6


@dataclass(frozen=True)
class Sample:
    point: Point
    c: Vector
    J: Matrix


class Proposal(NamedTuple):
    step: Vector
    change: float  # in the modelled objective
    slope: Vector  # what the planes and the rows leave uncancelled


class Bundle:
    """A row with a kink has a cut from each sample. The others bend the objective's planes.

    A row such as a sum of squares, which is only zero where its gradient is, has no multiplier.
    Its square root has the same zeros and is a kink, so that stands in for it.
    """

    def __init__(
        self, point: Point, multipliers: Vector, variation: float, seen: list[Point]
    ) -> None:
        self.problem, self.variation = point.problem, variation
        self.root_signs = _signs_of_vanishing_rows(point, seen)
        self.is_root: Mask = self.root_signs != 0
        self.is_kinked = self.is_root.copy()
        self.has_jumped = bool(self.is_root.any()) or point.planes()[1].size > 1
        self.multipliers = multipliers * ~self.is_root
        self.samples: list[Sample] = []
        self._looks = np.append(0, LOOKS * self.is_root)
        self.steepest = np.zeros(point.x.size)  # the largest terms seen for each variable

    def rows_at(self, point: Point) -> Vector:
        return np.where(self.is_root, np.sqrt(np.maximum(self.root_signs * point.c, 0.0)), point.c)

    def multipliers_at(self, point: Point) -> Vector:
        """Those of the rows themselves, not of their roots."""
        roots = np.maximum(self.rows_at(point), 1e-8)
        return self.multipliers * np.where(self.is_root, self.root_signs / (2 * roots), 1.0)

    def add(self, point: Point) -> None:
        c, J = self.rows_at(point), point.J
        if self.is_root.any():
            factors = np.where(self.is_root, self.root_signs * (c > 0) / (2 * c + TINY), 1.0)
            J = _times_rows(factors, J)
        for other in (sample.point for sample in self.samples[-2:]):
            self._look_for_jumps(other, point)
        self.samples.append(Sample(point, c, J))
        # Cuts that pull the centre back have large multipliers, which say nothing of the slopes.
        most = np.where(self.is_kinked, self.balancing_weights(point.sizes), np.inf)
        weights = np.minimum(abs(self.multipliers), most)
        terms = abs(point.planes()[0]).max(0) + abs(J).T.dot(weights)
        self.steepest = np.maximum(self.steepest, terms)

    def _look_for_jumps(self, near: Point, far: Point) -> None:
        """Halve the way between two samples. A jump stays whole, and a bend is halved with it."""
        sizes, whole = far.sizes, _gradient_changes(near, far)
        explained = JUMP * largest((far.x - near.x) / sizes) + 1e-3
        suspect = whole > explained * np.maximum(effects(near, sizes), effects(far, sizes))
        suspect &= self._looks < LOOKS
        if not suspect.any():
            return
        self._looks += suspect
        for _ in range(HALVINGS):
            if not (middle := probe(near, (far.x - near.x) / 2)).differentiable:
                return
            first, second = (_gradient_changes(middle, end) / whole for end in (near, far))
            is_first = first[suspect].max() > second[suspect].max()
            near, far, left = (near, middle, first) if is_first else (middle, far, second)
        jumps = suspect & (left > STAYS)
        self._looks[jumps] = LOOKS
        self.is_kinked |= jumps[1:]
        self.has_jumped |= bool(jumps.any())

    def balancing_weights(self, lengths: Vector) -> Vector:
        """Those at which each kinked row would balance the objective, before any cut has bound."""
        last = self.samples[-1]
        slopes = abs(last.J).dot(lengths)
        return (self.is_kinked & (slopes > 0)) * abs(last.point.g).dot(lengths) / (slopes + TINY)

    def roots_are_convex_at(self, point: Point) -> bool:
        """Otherwise, as for a product or a small ball, their cuts would hide feasible ways."""
        roots = self.rows_at(point)
        for sample in self.samples if self.is_root.any() else ():
            if (self.root_signs * sample.point.c < -CROSSED).any():
                return False
            way = point.x - sample.point.x
            above = sample.c + sample.J.dot(way) - roots
            if (above > OVERSHOOT * abs(sample.J).dot(abs(way)))[self.is_root].any():
                return False
        return True

    def propose(self, centre: Point, lengths: Vector, unit: float) -> Proposal:
        """Solve the model, take its multipliers, and forget the old samples that it did not use."""
        problem, is_smooth, kinked = self.problem, ~self.is_kinked, self.is_kinked.nonzero()[0]
        # Beside a steep wall, it is the gentlest plane that says what is near.
        gentlest = min(abs(sample.point.g).dot(lengths) for sample in self.samples) + TINY
        near = np.maximum(lengths, np.minimum(lengths * self.variation / gentlest, centre.sizes))
        distances = [largest((sample.point.x - centre.x) / near) for sample in self.samples]
        nearest, c = self.samples[np.argmin(distances)], self.rows_at(centre)
        bending = self.multipliers * is_smooth
        # A kinked equality is held only from the side on which the objective presses.
        signs = np.where(self.multipliers[kinked] < 0, -1.0, 1.0)
        gradients, gaps, owners, rows, J = [], [], [], [c[is_smooth]], [nearest.J[is_smooth]]
        for index, (sample, distance) in enumerate(zip(self.samples, distances, strict=True)):
            way, (own, below) = centre.x - sample.point.x, sample.point.planes()
            missed = c - sample.c - sample.J.dot(way)
            gap = centre.f - (sample.point.f - below + own.dot(way)) + bending.dot(missed)
            gradients.append(own + sample.J.T.dot(bending) - nearest.J.T.dot(bending))
            gaps.append(np.maximum(abs(gap), LOCALITY * distance * distance * self.variation))
            owners += [index] * below.size
            if kinked.size:
                doubt = DOUBTED * abs(sample.J).dot(abs(way))
                rows.append(signs * c[kinked] - (abs(missed) + doubt)[kinked])
                J.append(_times_rows(signs, sample.J[kinked]))
        floor = np.append(problem.floor[is_smooth], np.zeros(kinked.size * len(self.samples)))
        model = LinearModel(
            *(np.concatenate(gradients), np.concatenate(gaps), np.concatenate(rows), _stacked(J)),
            *(floor, problem.lower - centre.x, problem.upper - centre.x, np.zeros(floor.size)),
        )
        step, multipliers, weights = model.by_programme(lengths, unit)
        on_smooth, on_cuts = np.split(multipliers, [problem.m - kinked.size])
        on_cuts = on_cuts.reshape(len(self.samples), kinked.size)
        self.multipliers = np.zeros(problem.m)
        self.multipliers[is_smooth], self.multipliers[kinked] = on_smooth, signs * on_cuts.sum(0)
        is_kept = np.bincount(owners, weights) + on_cuts.sum(1) > 0
        is_kept[-min(problem.n + 10, 50) :] = True
        self.samples = [sample for sample, kept in zip(self.samples, is_kept, strict=True) if kept]
        change = float((model.gradients.dot(step) - model.gaps).max())
        return Proposal(step, change, weights.dot(model.gradients) + model.J.T.dot(multipliers))


def _gradient_changes(one: Point, other: Point) -> Vector:
    return np.append(abs(one.g - other.g).dot(one.sizes), abs(one.J - other.J).dot(one.sizes))


def _signs_of_vanishing_rows(point: Point, seen: list[Point]) -> Vector:
    """For a row that is flat here and violated to both sides, the sign of that; 0 for the rest.

    A row with the other sign far out, or at a point `seen`, has ordinary zeros too. This one is
    then a trap.
    """
    step = generic_step(point, NEARBY * point.sizes)
    sides = [probe(point, way) for way in (step, -step)] if not point.problem.linear.all() else []
    if not (violations := [side.violation for side in sides if side.defined]):
        return np.zeros(point.c.size)
    slopes = np.max(np.abs(violations), axis=0) / NEARBY
    is_flat = effects(point, point.sizes)[1:] < VANISHED * slopes
    signs = np.sign(violations[0]) * (is_flat & (violations[0] * violations[-1] > 0))
    if signs.any():
        # One variable's high power can hide the others' zeros, so each is left out of some probes.
        order = np.arange(step.size)
        masks = [(order >> bit) % 2 == side for bit in (0, 1) for side in (0, 1)]
        far = (probe(point, FAR * way) for way in (step, *(-step * mask for mask in masks)))
        seen = [*seen, *(other for other in far if other.defined)]
    return signs * np.all([signs * other.c >= -CROSSED for other in (point, *seen)], axis=0)


def _times_rows(factors: Vector, J: Matrix) -> Matrix:
    return J * factors[:, None] if isinstance(J, np.ndarray) else sparse.diags_array(factors) @ J


def _stacked(blocks: list[Matrix]) -> Matrix:
    is_dense = isinstance(blocks[0], np.ndarray)
    return np.concatenate(blocks) if is_dense else sparse.csr_array(sparse.vstack(blocks))
