"""Builds the scaled problem and the first iterate from a model and the options."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Vector, clip, dense
from ..problem.functions import key_of
from ..problem.model import Model
from ..problem.problem import Point, Problem
from ..problem.reading import warn
from ..problem.scaling.first_scales import scaled_start
from ..problem.scaling.scales import ManualScales, provisional_scales, start_sizes
from ..problem.storage import is_better_sparse
from ..steps.curvature.convexify import exceeds
from ..steps.curvature.models import DefiniteSR1
from ..steps.iterate import Iterate
from ..validation import LARGEST_DENSE, refuse_unless_it_fits
from .checkpoint import Checkpoint
from .derivative_options import differences_for
from .options import Options

# How far a start at which a derivative is not finite is moved, relative to the variables' sizes.
NUDGE = 1e-4
# The limits spare the start, so it is probed only if `maxfev` allows about this many gradients.
PROBED_FROM = 5


def first_iterate(
    model: Model,
    options: Options,
    manual: ManualScales,
    is_sparse: bool,
    pose: Callable[..., Problem] = Problem,
    checkpoint: Checkpoint | None = None,
) -> Iterate:
    if manual.variables is None and options.warm_start is not None:
        manual = replace(manual, variables=_warm_scales(model, options.warm_start))
    sizes, differences = start_sizes(model), differences_for(model, options)
    problem = pose(model, provisional_scales(model, manual, sizes), differences, is_sparse)
    problem.is_storage_forced = options.sparse_jacobian is not None
    if checkpoint is not None and (resumed := checkpoint.resumed(problem, options)):
        return resumed
    may_probe = options.maxfev is None or options.maxfev > PROBED_FROM * (problem.n + 10)
    if options.published:
        problem, may_probe = problem.changed(scales=replace(problem.scales, origin=None)), False
    point = scaled_start(_usable(problem.at_user(model.x0)), manual, _usable, may_probe)
    start = Iterate(point, np.zeros(problem.m))
    if options.warm_start is not None:
        _warm_up(start, options.warm_start)
    return start


def manual_scales(model: Model, options: Options) -> ManualScales:
    variables = model.option_per_variable("x_scale", options.x_scale)
    rows = model.option_per_row("constr_scale", options.constr_scale)
    objective = options.fun_scale
    if options.published:  # the papers work in the caller's units
        variables = np.ones(model.x0.size) if variables is None else variables
        objective, rows = objective or 1.0, np.ones(model.source.size) if rows is None else rows
    return ManualScales(None if variables is None else variables[model.free], objective, rows)


def warm_x(x0: Any, earlier: Mapping[str, Any]) -> Any:
    if np.size(earlier["x"]) != np.size(x0):
        raise ValueError(
            f"Option `warm_start` has {np.size(earlier['x'])} variables; `x0` has {np.size(x0)}."
        )
    return earlier["x"]


def looks_sparse(model: Model, options: Options) -> bool:
    """Whether the problem is better solved without dense matrices."""
    if options.sparse_jacobian is not None:
        if not options.sparse_jacobian:
            what, way_out = "Option `sparse_jacobian=False`", "Leave that option out."
            refuse_unless_it_fits(what, model.source.size, model.free.size, way_out)
        return bool(options.sparse_jacobian and model.free.size)
    return is_better_sparse(model, (options.jac_sparsity, options.hess_sparsity))


def check_kept(model: Model) -> None:
    breached = model.breached(model.x0, key_of(model.x0))
    if breached is not None:
        raise ValueError(
            f"`x0` violates {breached.function.label}, which has keep_feasible=True. "
            "Start inside that constraint."
        )


def _usable(point: Point) -> Point:
    """The start, or a point near it if a derivative is not finite there."""
    _check_defined(point)
    if point.differentiable:
        return point
    problem, model = point.problem, point.problem.model
    margin = NUDGE * np.minimum(point.sizes, problem.upper - problem.lower)
    inside = clip(point.x, problem.lower + margin, problem.upper - margin)
    step = margin * np.random.default_rng(0).uniform(0.5, 1.0, problem.n)
    for x in (inside, inside + step, inside - step):
        if (near := problem.at(clip(x, problem.lower, problem.upper))).differentiable:
            return near
    for function, jacobian in zip(model.functions, point.user_jacobians, strict=True):
        entries = jacobian.data if sparse.issparse(jacobian) else jacobian[:, model.free]
        if np.isfinite(entries).all():
            continue
        if function.jac is None or function.size * problem.n > LARGEST_DENSE**2:
            source = function.name("jac") if function.jac else f"The slope of {function.label}"
            raise ValueError(f"{source} is NaN or inf at `x0`. Start where it is finite.")
        warn(f"{function.name('jac')} is NaN or inf at and near `x0`. Differences replace it.")
        function.drop_derivatives()
        return _usable(problem.changed().at(point.x))
    raise ValueError("The derivatives overflow at `x0`. Start where they are finite.")


def _check_defined(point: Point) -> None:
    for function in () if point.defined else point.problem.model.functions:
        if not (finite := np.isfinite(function.value(point.user_x, point.key))).all():
            what = "a complex number" if function.has_been_complex else "NaN or inf"
            where = "" if finite.size == 1 else f" in entry {finite.argmin()}"
            raise ValueError(
                f"{function.name('fun')} returned {what}{where} at `x0`. "
                "Start where every function is real and finite."
            )


def _warm_scales(model: Model, earlier: Mapping[str, Any]) -> Vector | None:
    """A solution says little about scales, so the earlier run's are kept."""
    scales = np.array(earlier.get("x_scale", ()), float)
    is_usable = scales.shape == model.x0.shape and (scales[model.free] > 0).all()
    return scales[model.free] if is_usable else None


def _warm_up(start: Iterate, earlier: Mapping[str, Any]) -> None:
    """Take over the earlier result's multipliers and Hessian, where their shapes still fit."""
    problem, model = start.point.problem, start.point.problem.model
    multipliers = np.array(earlier.get("multipliers", ()), float)
    if multipliers.shape == (problem.m,) and np.isfinite(multipliers).all():
        multipliers[: problem.n_eq] *= -1
        start.multipliers = np.maximum(problem.multipliers_from_user(multipliers), problem.floor)
    hessian: Any = earlier.get("hess")
    is_wanted = not (problem.is_sparse or problem.has_any_hessian)
    if is_wanted and getattr(hessian, "shape", None) == (model.x0.size,) * 2:
        units = problem.scales.variables
        hessian = hessian.tocsr() if sparse.issparse(hessian) else dense(hessian)
        matrix = dense(hessian[np.ix_(model.free, model.free)]) * np.outer(units, units)
        if np.isfinite(matrix).all() and exceeds(matrix, 0.0):
            start.hessian = DefiniteSR1(problem, matrix / problem.scales.objective)
