"""Dolan-Moré performance profiles."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.problem import Array
from benchmarks.harness.report import Comparison
from benchmarks.harness.solvers import PEERS

COSTS = {"evaluations": "Evaluations", "seconds": "CPU time"}
LARGEST_FACTOR = 128
# Each peer keeps its colour from one picture to the next.
PEER_COLOURS = dict(
    zip(PEERS, ["#56B4E9", "#0072B2", "#999999", "#009E73", "#E69F00"], strict=True)
)
OUR_COLOURS = ["#C1121F", "#000000", "#7B2CBF", "#CC79A7", "#8C564B", "#808000"]


def performance_ratios(costs: Sequence[Sequence[float]]) -> Array:
    """Each cost (solvers by problems, inf where unsolved) over the least for its problem."""
    table = np.maximum(np.array(costs, float), 1e-6)  # a clock may see no time pass
    solved = np.isfinite(table)
    return np.divide(table, table.min(axis=0), out=np.full_like(table, np.inf), where=solved)


def draw(comparison: Comparison, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, len(COSTS), sharey=True)
    for axes, cost in zip(panels, COSTS, strict=True):
        _draw_panel(axes, comparison, cost)
    panels[0].set_ylabel(f"share of {len(comparison.problems)} problems solved")
    panels[0].legend(loc="lower right", title="solver (solved in all)")
    figure.suptitle(f"Performance profiles: {comparison.setting.label()}")
    figure.savefig(path, dpi=120)


def _draw_panel(axes: Any, comparison: Comparison, cost: str) -> None:
    solved = {solver: comparison.solved_by(solver) for solver in comparison.solvers}
    costs = [
        [getattr(runs[name], cost) if name in runs else np.inf for name in comparison.problems]
        for runs in solved.values()
    ]
    for index, (solver, ratios) in enumerate(zip(solved, performance_ratios(costs), strict=True)):
        factors = np.unique([1, *ratios[ratios < LARGEST_FACTOR], LARGEST_FACTOR])
        shares = np.mean(ratios <= factors[:, None], axis=1)
        label = f"{solver} ({len(solved[solver])})"
        axes.step(factors, shares, where="post", label=label, **_style(solver, index))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, LARGEST_FACTOR), ylim=(0, 1.02), title=COSTS[cost])
    axes.set_xlabel("within this factor of the best solver")
    axes.grid(alpha=0.3)


def _style(solver: str, index: int) -> dict[str, Any]:
    if solver in PEERS:
        return {"color": PEER_COLOURS[solver], "linewidth": 1.3}
    lap, colour = divmod(index, len(OUR_COLOURS))
    dashes = "--" if lap else "-"
    return {"color": OUR_COLOURS[colour], "linewidth": 2.2, "linestyle": dashes, "zorder": 3}
