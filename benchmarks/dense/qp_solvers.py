"""What sending every subproblem to cvxopt costs, beside trying the shortcut first."""

import argparse
import time
from collections.abc import Sequence
from typing import Any

from scipy.optimize import minimize

import penaltymin
from benchmarks.dense.timing import CASES, Call, agree
from benchmarks.harness.report import table

METHODS = ["augmented_lagrangian", "penalty_sqp"]
HEADINGS = ["method", "problem", "n", "auto, CPU ms", "cvxopt", "ratio", "QPs", "by cvxopt", "same"]


def compare(call: Call, method: Any, repeats: int) -> list[Any]:
    """Each choice's least CPU time over alternating runs, its counts, and whether they agree."""
    seconds, results = {"auto": float("inf"), "cvxopt": float("inf")}, []
    for choice in [*seconds] * repeats:
        start = time.process_time()
        results.append(minimize(**call, method=method, options={"qp_solver": choice}))
        seconds[choice] = min(seconds[choice], time.process_time() - start)
    auto, forced = results[:2]
    return [
        *(f"{1e3 * least:.1f}" for least in seconds.values()),
        f"{seconds['cvxopt'] / seconds['auto']:.1f}",
        f"{auto.qp_solves}, {forced.qp_solves}",
        f"{auto.cvxopt_solves}, {forced.cvxopt_solves}",
        "yes" if auto.success and agree(forced, auto) else "NO",
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dense.qp_solvers", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", default=METHODS, help="names in penaltymin")
    add("--largest", type=int, default=400, metavar="N", help="skip problems with more variables")
    args = parser.parse_args(arguments)
    if unknown := [name for name in args.methods if not hasattr(penaltymin, name)]:
        parser.error(f"no such method in penaltymin: {unknown[0]}")
    rows = []
    for name in args.methods:
        for family, n in CASES:
            if n <= args.largest:
                figures = compare(family(n), getattr(penaltymin, name), 9 if n <= 50 else 2)
                rows.append([name, family.__name__, n, *figures])
    print(table(HEADINGS, rows))


if __name__ == "__main__":
    main()
