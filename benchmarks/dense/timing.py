"""Time beside SLSQP on dense problems with cheap functions, and what a warm start saves."""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, minimize

import penaltymin
from benchmarks.harness.problem import Array
from benchmarks.harness.report import table

Call = dict[str, Any]
TIGHT_SLSQP = {"method": "SLSQP", "options": {"ftol": 1e-10, "maxiter": 1000}}


def _changed(data: Array, change: float, seed: int) -> Array:
    return data * (1 + change * np.random.default_rng([seed, 1]).uniform(-1, 1, data.shape))


def four_variables(n: int, change: float = 0.0, seed: int = 0) -> Call:
    """Hock and Schittkowski's problem 71."""
    product, squares = _changed(np.array([25.0, 40.0]), change, seed)

    def jac(x: Array) -> Array:
        total = x[:3].sum()
        return np.array([x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])

    return {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "jac": jac,
        "x0": np.array([1.0, 5, 5, 1]),
        "bounds": [(1, 5)] * n,
        "constraints": [
            {"type": "ineq", "fun": lambda x: x.prod() - product, "jac": lambda x: x.prod() / x},
            {"type": "eq", "fun": lambda x: x @ x - squares, "jac": lambda x: 2 * x},
        ],
    }


def portfolio(n: int, change: float = 0.0, seed: int = 0) -> Call:
    """Long-only return against volatility, under a ten-factor covariance."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((n, 10))
    covariance = factors @ factors.T / 10 + np.diag(0.5 + rng.random(n))
    mean = _changed(rng.random(n), change, seed)
    return {
        "fun": lambda w: 3 * np.sqrt(w @ covariance @ w) - mean @ w,
        "jac": lambda w: 3 * (covariance @ w) / np.sqrt(w @ covariance @ w) - mean,
        "x0": np.ones(n) / n,
        "bounds": Bounds(np.zeros(n), np.ones(n)),
        "constraints": [LinearConstraint(np.ones((1, n)), 1, 1)],
    }


def soft_margins(n: int, change: float = 0.0, seed: int = 0) -> Call:
    """A quartic fit under n / 2 dense nonlinear inequalities."""
    rng = np.random.default_rng(1)
    normals = rng.standard_normal((n // 2, n)) / n**0.5
    target = _changed(2 * rng.standard_normal(n), change, seed)
    margins = NonlinearConstraint(
        lambda x: np.logaddexp(0, normals @ x) + x @ x / n,
        -np.inf,
        1.5,
        jac=lambda x: normals / (1 + np.exp(-normals @ x))[:, None] + 2 * x / n,
    )
    return {
        "fun": lambda x: np.sum((x - target) ** 2 + 0.1 * x**4),
        "jac": lambda x: 2 * (x - target) + 0.4 * x**3,
        "x0": np.zeros(n),
        "constraints": [margins],
    }


CASES = [
    (four_variables, 4),
    (portfolio, 50),
    (portfolio, 400),
    (soft_margins, 50),
    (soft_margins, 400),
]


def agree(ours: OptimizeResult, reference: OptimizeResult) -> bool:
    return ours.success and abs(ours.fun - reference.fun) <= 1e-6 * max(1, abs(reference.fun))


def time_beside_slsqp(call: Call, method: Any, repeats: int) -> tuple[float, float, bool]:
    """Our least CPU time and SLSQP's over alternating runs, and whether the minima agree."""
    seconds, results = [np.inf, np.inf], {}
    for _ in range(repeats):
        for side, solver in enumerate([{"method": method}, TIGHT_SLSQP]):
            start = time.process_time()
            results[side] = minimize(**call, **solver)
            seconds[side] = min(seconds[side], time.process_time() - start)
    return seconds[0], seconds[1], agree(results[0], results[1])


def warm_beside_cold(
    family: Callable[..., Call], n: int, method: Any, change: float, draws: int
) -> tuple[float, float, bool]:
    """Mean evaluations for changed problems, warm and cold, and whether the minima agree."""
    earlier = minimize(**family(n), method=method)
    calls = [family(n, change, seed) for seed in range(draws)]
    warm = [minimize(**call, method=method, options={"warm_start": earlier}) for call in calls]
    cold = [minimize(**call, method=method) for call in calls]
    warm_cost, cold_cost = (statistics.mean(r.nfev + r.njev for r in side) for side in (warm, cold))
    return warm_cost, cold_cost, all(map(agree, warm, cold))


def _row(family: Callable[..., Call], n: int, ours: float, other: float, right: bool) -> list[Any]:
    verdict = "yes" if right else "NO"
    return [family.__name__, n, f"{ours:.1f}", f"{other:.1f}", f"{ours / other:.3f}", verdict]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dense.timing", description=__doc__)
    add = parser.add_argument
    add("method", nargs="?", default="augmented_lagrangian", help="a name in penaltymin")
    add("--only", choices=["time", "warm"], help="default: both tables")
    add("--largest", type=int, default=400, metavar="N", help="skip problems with more variables")
    add("--change", type=float, default=0.01, help="relative change of the data (default: 0.01)")
    args = parser.parse_args(arguments)
    if not hasattr(penaltymin, args.method):
        parser.error(f"no such method in penaltymin: {args.method}")
    method = getattr(penaltymin, args.method)
    cases = [(family, n) for family, n in CASES if n <= args.largest]
    if args.only != "warm":
        rows = []
        for family, n in cases:
            ours, theirs, right = time_beside_slsqp(family(n), method, 15 if n <= 50 else 1)
            rows.append(_row(family, n, 1e3 * ours, 1e3 * theirs, right))
        print(table(["problem", "n", "CPU ms", "SLSQP's", "ratio", "same minimum"], rows), "\n")
    if args.only != "time":
        rows = [
            _row(family, n, *warm_beside_cold(family, n, method, args.change, draws=3))
            for family, n in cases
        ]
        print(table(["problem", "n", "warm evaluations", "cold", "ratio", "same minimum"], rows))


if __name__ == "__main__":
    main()
