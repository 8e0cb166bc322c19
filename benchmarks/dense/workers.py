"""The speed-up from `workers` when the objective is slow and has no gradient."""

import argparse
import time
from collections.abc import Sequence

import numpy as np
from scipy.optimize import OptimizeResult, minimize

import penaltymin
from benchmarks.harness.problem import Array
from benchmarks.harness.report import table


def slow_distance(x: Array, seconds: float, busy: bool) -> float:
    if busy:
        end = time.process_time() + seconds
        while time.process_time() < end:
            pass
    else:
        time.sleep(seconds)
    return float(np.sum((x - np.linspace(1, 2, x.size)) ** 2))


def room_in_ball(x: Array) -> float:
    return x.size - x @ x


def timed(workers: int, n: int, seconds: float, busy: bool) -> tuple[float, OptimizeResult]:
    """A whole solve by the wall clock, with starting and closing the processes."""
    began = time.perf_counter()
    result = minimize(
        slow_distance,
        np.full(n, 0.5),
        (seconds, busy),
        method=penaltymin.augmented_lagrangian,
        constraints={"type": "ineq", "fun": room_in_ball},
        options={"workers": workers},
    )
    return time.perf_counter() - began, result


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.dense.workers", description=__doc__)
    add = parser.add_argument
    add("--workers", type=int, default=2, help="to compare with one (default: 2)")
    add("--size", type=int, default=20, help="variables (default: 20)")
    add("--milliseconds", type=float, default=50, help="for each call (default: 50)")
    add("--busy", action="store_true", help="spend them computing, which needs idle cores")
    args = parser.parse_args(arguments)
    counts = (1, args.workers)
    runs = [timed(count, args.size, args.milliseconds / 1000, args.busy) for count in counts]
    serial_seconds, serial = runs[0]
    rows = [
        [
            count,
            f"{seconds:.2f}",
            f"{serial_seconds / seconds:.2f}",
            result.nfev,
            "yes" if result.success and np.array_equal(result.x, serial.x) else "NO",
        ]
        for count, (seconds, result) in zip(counts, runs, strict=True)
    ]
    print(table(["workers", "seconds", "speed-up", "nfev", "solved, same x"], rows))


if __name__ == "__main__":
    main()
