"""What `warm_start` saves over a suite, when each problem's objective changes slightly."""

import argparse
import importlib
import statistics
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

import penaltymin
from benchmarks.harness.problem import Model, Problem

# Problems that need more steps than this from a cold start are left out, to save time.
OPTIONS = {"maxiter": 300}


def stretched(model: Model, change: float) -> Model:
    """The objective sees each variable multiplied by its own factor near one."""
    factors = 1 + change * np.random.default_rng(0).uniform(-1, 1, len(model.x0))
    return replace(
        model,
        objective=lambda x: model.objective(factors * x),
        gradient=lambda x: factors * model.gradient(factors * x),
    )


def warm_over_cold(model: Model, change: float) -> float | None:
    """The ratio of evaluations: inf if only the warm run fails, None if a cold one does."""
    method = penaltymin.augmented_lagrangian
    cold, warm = (Problem(stretched(model, change)) for _ in range(2))
    earlier = minimize(**Problem(model).arguments(1), method=method, options=OPTIONS)
    if not earlier.success or not np.isfinite(cold.model.objective(earlier.x)):
        return None
    if not minimize(**cold.arguments(1), method=method, options=OPTIONS).success:
        return None
    result = minimize(**warm.arguments(1), method=method, options={"warm_start": earlier})
    return warm.evaluations / cold.evaluations if result.success else np.inf


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.cutest.warm", description=__doc__)
    add = parser.add_argument
    add("--suite", choices=["papers", "cutest"], default="cutest", help="cutest needs its extra")
    add("--change", type=float, default=0.01, help="the most that a factor differs from one")
    args = parser.parse_args(arguments)
    suite = importlib.import_module(f"benchmarks.{args.suite}.models")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [warm_over_cold(suite.load(name), args.change) for name in suite.NAMES]
    ratios = [ratio for ratio in found if ratio is not None]
    mean = statistics.geometric_mean(filter(np.isfinite, ratios))
    print(
        f"Warm over cold evaluations on {len(ratios)} problems: geometric mean {mean:.2f}; "
        f"at most a third on {sum(ratio <= 1 / 3 for ratio in ratios)}, "
        f"more than one on {sum(ratio > 1 for ratio in ratios)}, "
        f"of which {ratios.count(np.inf)} failed."
    )


if __name__ == "__main__":
    main()
