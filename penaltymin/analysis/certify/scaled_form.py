"""Scales a model about one point, so that margins there do not depend on the caller's units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Indices, Matrix, Vector, clip, largest
from ...problem.derivatives.differences import Differences
from ...problem.derivatives.noise import with_measured_noise
from ...problem.derivatives.patterns import attach_patterns
from ...problem.functions import key_of
from ...problem.groups import Groups
from ...problem.model import Model
from ...problem.problem import Point, Problem, Scales
from ...problem.scaling.scales import power_of_two
from ...problem.storage import is_better_sparse
from .epigraph import epigraph, top_sizes

PROBE = 1e-2


@dataclass(frozen=True, eq=False)
class Posed:
    """The caller's model, and the point of its smooth, scaled form."""

    model: Model
    groups: Groups | None  # of the pieces of a minimax objective
    point: Point

    @property
    def own_rows(self) -> Indices:
        """The rows of the smooth form that are the caller's constraints, and not pieces."""
        return (self.point.problem.model.owner < len(self.model.constraints)).nonzero()[0]


def pose(model: Model, sizes: Vector, options: Mapping[str, Any], with_noise: bool = True) -> Posed:
    if options.get("over") is not None:
        raise ValueError("Option `over` is not supported here. Let `fun` return a grid of values.")
    groups = None
    if model.objective.size > 1:
        groups = Groups(options.get("groups"), model.objective.size)
        sizes = np.concatenate([sizes, top_sizes(model, groups, sizes)])
    smooth = smooth_form(model, groups)
    patterns = options.get("jac_sparsity"), options.get("hess_sparsity")
    patterns = patterns if groups is None else (None, None)  # they have no columns for the t
    differences = Differences("central", hessian_colouring=attach_patterns(smooth, *patterns))
    units, origin = power_of_two(sizes[smooth.free]), smooth.x0[smooth.free]
    scales = Scales(units, 1.0, np.ones(smooth.source.size), origin)
    is_allowed = not smooth.breached(smooth.x0, key_of(smooth.x0))
    is_sparse = is_allowed and is_better_sparse(smooth, patterns)
    problem = Problem(smooth, scales, differences, is_sparse)
    point = visit(problem, smooth.x0[smooth.free] / scales.variables)
    if point.differentiable and problem.n:
        problem = problem.changed(scales=_unit_gradients(point))
        if problem.is_differenced and with_noise:
            problem = with_measured_noise(visit(problem, point.x)) or problem
        point = visit(problem, point.x)
    return Posed(model, groups, point)


def smooth_form(model: Model, groups: Groups | None) -> Model:
    for function in model.functions:
        function.relative_step = None  # the error estimates rely on steps of our own choice
    return model if groups is None else epigraph(model, groups)


def visit(problem: Problem, x: Vector, stride: float = 1.0) -> Point:
    """The point nearest x in the bounds, whose differences take `stride` times the usual steps."""
    point = problem.at(clip(x, problem.lower, problem.upper))
    point.sizes = np.full(problem.n, stride)
    for function in problem.model.functions:
        if function.jac is None:
            function.jacobians.clear()  # they are remembered without their steps
    if point.defined:
        point.g  # noqa: B018  (differenced now, before another visit clears them)
    return point


def row_norms(J: Matrix) -> Vector:
    return np.sqrt((J * J).sum(axis=1))


def _unit_gradients(point: Point) -> Scales:
    """Scales that give each gradient length one. Where one vanishes, its curvature stands in."""
    problem = point.problem
    step = PROBE * np.random.default_rng(0).uniform(-1, 1, problem.n)
    objective, rows = largest(point.g), row_norms(point.J)
    for way in (step, -step):
        near = problem.at(clip(point.x + way, problem.lower, problem.upper))
        if near.defined and (moved := near.x - point.x).any():
            bend = abs(near.f - point.f - point.g @ moved) * PROBE / (moved @ moved)
            objective = max(objective, float(bend))
            rows = np.maximum(rows, abs(near.c - point.c - point.J @ moved) / PROBE)
    rows = np.where(rows > 0, rows, np.where(point.c != 0, abs(point.c), 1.0))
    return Scales(problem.scales.variables, objective or 1.0, rows, problem.scales.origin)
