"""Redraw Falk's Figure 1, and plot the penalty's growth under three methods."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import penaltymin
from benchmarks.harness.problem import Array, Problem
from benchmarks.papers import models as papers
from penaltymin.interface.options import Options
from penaltymin.interface.start import first_iterate, manual_scales
from penaltymin.methods.falk.descent import InteriorDescent
from penaltymin.methods.falk.fence import Fence
from penaltymin.methods.falk.relaxed_interior import RelaxedInteriorOptions
from penaltymin.methods.falk.reward import Guarded
from penaltymin.problem.translate import Arguments, translate
from penaltymin.steps.iterate import Iterate

BLUE, RED, GREEN, GREY = "#0072B2", "#C1121F", "#009E73", "#666666"
GROWTH_RUNS = {
    "quadratic_penalty": ({}, RED),
    "hestenes_powell": ({}, BLUE),
    "augmented_lagrangian": ({"multiplier_update": "first_order"}, GREEN),
}


class Auxiliary(NamedTuple):
    """X(r), with rho(r), the objective and the penalty term there."""

    x: Array
    rho: float
    objective: float
    level: float


def unscaled_start(arguments: dict[str, Any]) -> Iterate:
    """The library's internal start for these keywords of `minimize`, in the caller's own units."""
    options = Options(x_scale=1.0, fun_scale=1.0, constr_scale=1.0)
    model = translate(Arguments(**arguments))
    return first_iterate(model, options, manual_scales(model, options), False)


def auxiliary(arguments: dict[str, Any], r: float, **options: Any) -> Auxiliary:
    """Minimise Falk's theta(., r) from an interior x0. The lower guard is taken away by degrees."""
    start = unscaled_start(arguments)
    problem = start.point.problem
    term = RelaxedInteriorOptions(**options).term_for(problem)
    descent = InteriorDescent(start, term, problem.scales.rows[problem.n_eq :], Fence(start.point))
    for low in 10.0 ** -np.arange(1, 10):
        for _ in range(30):
            proposal = descent.propose(Guarded(r, low, math.inf, term.power))
            if -proposal.slope < 1e-15 or not descent.advance(proposal):
                break
        if descent.level > 1.01 * low:
            break
    point = descent.point
    return Auxiliary(point.user_x, point.user_f - r * descent.level, point.user_f, descent.level)


def trace(arguments: dict[str, Any], method: Any, **options: Any) -> list[OptimizeResult]:
    """What the callback sees at each iteration, and then the result."""
    seen: list[OptimizeResult] = []

    def record(intermediate_result: OptimizeResult) -> None:
        seen.append(intermediate_result)

    result = minimize(**arguments, method=method, callback=record, options=options)
    return [*seen, result]


def falk_figure() -> Any:
    from matplotlib.figure import Figure

    arguments = Problem(papers.falk()).arguments(derivatives=2)
    grid = np.concatenate([[0.05, 0.7], np.linspace(4 / 3, 6, 57)])
    curve = [auxiliary(arguments, r) for r in grid]
    steps = trace(arguments, penaltymin.relaxed_interior)
    ends = [new for old, new in zip(steps, steps[1:], strict=False) if new.r != old.r and new.r > 0]
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(grid, [point.objective for point in curve], color=RED, label="$f(X(r))$")
    axes.plot(grid, [point.rho for point in curve], color=BLUE, label=r"$\varrho(r)$")
    rs, lows, highs = np.array([(end.r, end.lower_bound, end.fun) for end in ends]).T
    axes.vlines(rs, lows, highs, color="black", linewidth=1, label="bracket after each pass")
    axes.plot([*rs, *rs], [*lows, *highs], ".", color="black")
    axes.axhline(1, color=GREY, linewidth=0.7, linestyle=":")
    axes.annotate("$r^* = 4/3$", (4 / 3, 1), (0.5, 0.2), arrowprops={"arrowstyle": "->"})
    axes.set(xlabel="$r$", xlim=(0, None), title="Falk's example, with the geometric mean")
    axes.legend(loc="upper left")
    return figure


def growth_figure() -> Any:
    from matplotlib.figure import Figure

    arguments = Problem(papers.rosen_suzuki()).arguments(derivatives=2)
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    growth, error = figure.subplots(1, 2)
    runs = [(name, options, colour, "-") for name, (options, colour) in GROWTH_RUNS.items()]
    runs.insert(2, ("hestenes_powell", {"penalty_growth": 1, "penalty": 30}, BLUE, "--"))
    for name, options, colour, dashes in runs:
        steps = trace(arguments, getattr(penaltymin, name), **options)[:-1]
        label = ", ".join([name, *(f"{key}={value!r}" for key, value in options.items())])
        style = {"color": colour, "linestyle": dashes, "marker": ".", "label": label}
        counts = [step.nit for step in steps]
        growth.semilogy(counts, [step.penalty for step in steps], **style)
        error.semilogy(counts, [abs(step.x - [0, 1, 2, -1]).max() for step in steps], **style)
    growth.set(xlabel="iteration", ylabel="penalty c, in the scaled problem")
    error.set(xlabel="iteration", ylabel="largest error in x")
    for axes in (growth, error):
        axes.grid(alpha=0.3)
        axes.locator_params("x", integer=True)
    figure.legend(*growth.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle("Penalty growth on the Rosen-Suzuki problem")
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.papers.figures", description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"), metavar="FOLDER")
    folder = parser.parse_args(arguments).output
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in {"falk-figure-1": falk_figure, "penalty-growth": growth_figure}.items():
        draw().savefig(folder / f"{name}.png", dpi=100)
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main()
