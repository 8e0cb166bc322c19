"""Iterations of `exact_penalty` on the Rosen-Suzuki problem, beside those in Lasserre's paper."""

from collections.abc import Sequence

from scipy.optimize import OptimizeResult, minimize

import penaltymin
from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers

# Weights, with the paper's count for them. None lets the weights adapt.
PAPER = {(2.001, 1.001, 0.001): 25, (3, 3, 3): 59, None: None}
STOPPING_SLOPE = 1e-4


def run(weights: Sequence[float] | None, line_search: str = "armijo") -> OptimizeResult:
    """A published run, ended by the paper's test on the directional derivative."""
    return minimize(
        **Problem(papers.rosen_suzuki()).arguments(derivatives=1),
        method=penaltymin.exact_penalty,
        options={
            "weights": weights,
            "line_search": line_search,
            "published": True,
            "stopping_slope": STOPPING_SLOPE,
        },
    )


def main() -> None:
    print(f"Iterations on Rosen-Suzuki until the slope is at least -{STOPPING_SLOPE:g}:\n")
    print("| weights | Lasserre | exact_penalty, Armijo | exact_penalty, exact search |")
    print("|---|---:|---:|---:|")
    for weights, count in PAPER.items():
        armijo, exact = (run(weights, search).nit for search in ("armijo", "exact"))
        print(f"| {weights or 'adaptive'} | {count or ''} | {armijo} | {exact} |")
    print()


if __name__ == "__main__":
    main()
