"""Pictures of a run, drawn with matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Vector
from ..problem.groups import Groups
from ..problem.model import Model
from .keywords import checked_point, model_at, options_of
from .variable_sizes import typical_sizes, values_at

GRID = 101
LEVELS = 14
MARGIN = 0.3  # around the path, as a share of its extent
MOST_LABELS = 8
COLOURS = ("tab:blue", "tab:green", "tab:purple", "tab:brown", "tab:cyan", "tab:pink")


def plot_convergence(result: Mapping[str, Any], axes: Any = None) -> Any:
    """Draw the objective above the violation and optimality, and return the figure.

    The result must come from a run with `history=True`. `axes` is a pair to draw on.
    """
    history = result.get("history") if isinstance(result, Mapping) else None
    if not history:
        raise ValueError("`result` has no history. Solve with options={'history': True}.")
    if axes is None:
        _, axes = _pyplot().subplots(2, sharex=True, layout="constrained")
    top, bottom = axes
    nit, style = np.arange(len(history)), ".-" if len(history) <= 100 else "-"
    top.plot(nit, [record["fun"] for record in history], style, color="black")
    top.set_ylabel("objective")
    for field, label in (("optimality", "optimality"), ("constr_violation", "violation")):
        errors = np.array([record[field] for record in history])
        if (errors > 0).any():  # an exact zero is a gap in the line
            bottom.semilogy(nit, np.where(errors > 0, errors, np.nan), style, label=label)
    bottom.set(xlabel="iteration", ylabel="error")
    bottom.xaxis.get_major_locator().set_params(integer=True)
    if bottom.lines:
        bottom.legend()
    for ax in axes:
        ax.grid(alpha=0.3)
    return top.figure


def plot_problem(
    result: Any, fun: Any, *, window: Any = None, ax: Any = None, **keywords: Any
) -> Any:
    """Draw a two-variable problem's contours and feasible region, and return the figure.

    The problem is given by `minimize`'s keywords. `result` is a point or a result, whose path is
    drawn if it has a history. `window` is ((left, right), (bottom, top)). What is infeasible is
    grey.
    """
    x = checked_point(result)
    if x.size != 2:
        raise ValueError(f"`plot_problem` needs two variables, not {x.size}.")
    history = result.get("history", ()) if isinstance(result, Mapping) else ()
    path = np.array([*(record["x"] for record in history), x])
    model = model_at(x, {**keywords, "fun": fun, "jac": keywords.get("jac") is True})
    with np.errstate(all="ignore"):
        window = _window_around(path, model) if window is None else _checked_window(window)
    if ax is None:
        _, ax = _pyplot().subplots(layout="constrained")
    ax.set(xlim=window[0], ylim=window[1], xlabel="x[0]", ylabel="x[1]", facecolor="0.85")
    inside = np.clip(window, model.lower[:, None], model.upper[:, None])
    if (inside[:, 0] < inside[:, 1]).all():
        across, up = np.linspace(inside[:, 0], inside[:, 1], GRID).T
        groups = Groups(options_of(keywords).get("groups"), model.objective.size)
        with np.errstate(all="ignore"):
            samples = [[_sample(model, np.array([a, b]), groups) for a in across] for b in up]
        objective, *rows = np.moveaxis(np.ma.masked_invalid(samples), 2, 0)
        _draw_region(ax, across, up, model, objective, rows)
        _draw_contours(ax, across, up, objective)
    _draw_path(ax, path)
    return ax.figure


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need the `plot` extra: pip install matplotlib") from error
    return pyplot


def _window_around(path: Vector, model: Model) -> Vector:
    low, high = path.min(0), path.max(0)
    extent = np.maximum(high - low, 0.5 * abs(path).max(0))
    sizes = typical_sizes(model, None, least=None if extent.max() > 1e-6 else 1.0)
    extent = np.where(extent > 1e-2 * sizes, extent, sizes)  # a variable that stays at zero
    centre = (low + high) / 2
    return centre[:, None] + (0.5 + MARGIN) * np.outer(extent, [-1, 1])


def _checked_window(window: Any) -> Vector:
    try:
        limits = np.array(window, float).reshape(2, 2)
    except (TypeError, ValueError):
        limits = np.full((2, 2), np.nan)
    if not (np.isfinite(limits).all() and (limits[:, 0] < limits[:, 1]).all()):
        raise ValueError(f"`window` must be ((left, right), (bottom, top)), not {window!r:.80}.")
    return limits


def _sample(model: Model, x: Vector, groups: Groups) -> Vector:
    """The objective and then the rows; NaN where they may not be evaluated."""
    pieces, rows = np.split(values_at(model, x), [model.objective.size])
    return np.append(groups.total(pieces), rows)


def _draw_region(
    ax: Any, across: Vector, up: Vector, model: Model, objective: Any, rows: list[Any]
) -> None:
    """The feasible region in white, and each constraint's boundary."""
    worst = np.ma.array(np.full(objective.shape, -2.0), mask=objective.mask)
    for row in rows[model.n_eq :]:
        worst = np.ma.maximum(worst, row / (abs(row).max() or 1.0))
    if worst.count():
        ax.contourf(across, up, worst, [-3.0, 0.0], colors="white")
    crossing = [k for k, row in enumerate(rows) if row.count() and row.min() < 0 < row.max()]
    for count, k in enumerate(crossing):
        colour, style = COLOURS[count % len(COLOURS)], "--" if k < model.n_eq else "-"
        ax.contour(across, up, rows[k], [0.0], colors=colour, linestyles=style, zorder=2.1)
        if len(crossing) <= MOST_LABELS:
            ax.plot([], [], style, color=colour, label=_label(model, k))


def _label(model: Model, row: int) -> str:
    """A row's name, with its limit where the constraint has two."""
    if np.count_nonzero(model.source == model.source[row]) == 1:
        return model.describe(row)
    return f"{model.describe(row)} {'≤' if model.sign[row] > 0 else '≥'} {model.limit[row]:g}"


def _draw_contours(ax: Any, across: Vector, up: Vector, objective: Any) -> None:
    """Levels at quantiles, crowded towards the lowest, suit steep and flat functions alike."""
    if not objective.count():
        return
    levels = np.unique(np.quantile(objective.compressed(), np.linspace(0, 1, LEVELS)[1:-1] ** 2))
    if levels.size > 1:
        style = {"colors": "0.45", "linewidths": 0.6, "linestyles": "-"}
        ax.clabel(ax.contour(across, up, objective, levels, **style), fmt="%.3g", fontsize=7)


def _draw_path(ax: Any, path: Vector) -> None:
    if len(path) > 1:
        ax.plot(*path.T, ".-", color="tab:red", linewidth=1, label="iterates", zorder=3)
        ax.plot(*path[0], "o", color="tab:red", markerfacecolor="white", label="start", zorder=3)
    ax.plot(*path[-1], "*", color="black", markersize=12, label="result", zorder=4)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
