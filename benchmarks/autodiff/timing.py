"""Solves with derivatives from JAX, beside solves with sparse derivatives written by hand."""

import argparse
import resource
import sys
import time
from collections.abc import Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize

from benchmarks.autodiff.problems import FAMILIES, Problem
from benchmarks.harness.report import table
from benchmarks.harness.scoring import OPTIMALITY
from penaltymin import augmented_lagrangian


def by_hand(problem: Problem) -> dict[str, Any]:
    upper = 0 if problem.kind == "eq" else np.inf
    rows = partial(problem.rows, xp=np)
    return {
        "fun": partial(problem.fun, xp=np),
        "jac": problem.gradient,
        "hess": problem.hessian,
        "constraints": NonlinearConstraint(rows, 0, upper, problem.jacobian, problem.row_hessian),
    }


def by_jax(problem: Problem) -> dict[str, Any]:
    import jax.numpy as jnp

    return {
        "fun": partial(problem.fun, xp=jnp),
        "constraints": {"type": problem.kind, "fun": partial(problem.rows, xp=jnp)},
        "options": {"autodiff": "jax"},
    }


def _timed(problem: Problem, keywords: dict[str, Any]) -> tuple[float, OptimizeResult]:
    began = time.process_time()  # which counts JAX's own threads too
    result = minimize(x0=problem.x0, method=augmented_lagrangian, **keywords)
    return time.process_time() - began, result


def _compared(problem: Problem, repeats: int) -> list[Any]:
    calls = by_jax(problem), by_hand(problem)
    (first, automatic), (_, manual) = (_timed(problem, call) for call in calls)
    ours, hand = np.min([[_timed(problem, call)[0] for call in calls] for _ in range(repeats)], 0)
    agree = automatic.success and np.isclose(automatic.fun, manual.fun, OPTIMALITY)
    seconds = [f"{value:.2f}" for value in (first, ours, hand, ours / hand)]
    return ["yes" if agree else "NO", automatic.nit, automatic.nfev, *seconds]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.autodiff.timing", description=__doc__)
    parser.add_argument("--size", type=int, default=20_000, help="variables (default: 20000)")
    parser.add_argument("--repeats", type=int, default=3, help="solves; the fastest counts")
    args = parser.parse_args(arguments)
    if not find_spec("jax"):
        parser.error('JAX is missing: pip install ".[jax]"')
    size = args.size + args.size % 2
    rows = [[family.__name__, *_compared(family(size), args.repeats)] for family in FAMILIES]
    header = ["family", "same answer", "steps", "calls of fun"]
    header += ["first solve, s", "later solves, s", "by hand, s", "ratio"]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    print(f"## {size} variables\n\n{table(header, rows)}\n\nPeak memory: {peak:.0f} MB")


if __name__ == "__main__":
    main()
