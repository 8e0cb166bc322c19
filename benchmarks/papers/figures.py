"""Redraw Falk's Figure 1, and plot the penalty's growth under three methods."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import penaltymin
from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers
from penaltymin.interface.options import Options
from penaltymin.interface.start import first_iterate, manual_scales
from penaltymin.problem.translate import Arguments, translate
from penaltymin.steps.iterate import Iterate

BLUE, RED, GREEN, GREY = "#0072B2", "#C1121F", "#009E73", "#666666"
GROWTH_RUNS = {
    "quadratic_penalty": ({}, RED),
    "hestenes_powell": ({}, BLUE),
    "augmented_lagrangian": ({"multiplier_update": "first_order"}, GREEN),
}


def unscaled_start(arguments: dict[str, Any]) -> Iterate:
    """The library's internal start for these keywords of `minimize`, in the caller's own units."""
    options = Options(x_scale=1.0, fun_scale=1.0, constr_scale=1.0)
    model = translate(Arguments(**arguments))
    return first_iterate(model, options, manual_scales(model, options), False)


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
    grid = np.concatenate([[0.05, 0.7], np.linspace(4 / 3, 6, 29)])
    curve = penaltymin.falk_curve(grid, **arguments)
    ends = trace(arguments, penaltymin.relaxed_interior, published=True)
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(grid, curve.fun, color=RED, label="$f(X(r))$")
    axes.plot(grid, curve.rho, color=BLUE, label=r"$\varrho(r)$")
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
