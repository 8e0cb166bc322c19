"""How much BLAS's default threading costs beside one thread. Run it while the machine is busy."""

import os
import subprocess
import sys
import time

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import penaltymin

SIZES = (20, 100, 300)
LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def seconds(n):
    """The median of three solves with n variables and n / 2 dense rows."""
    A, times = np.random.default_rng(0).normal(size=(n // 2, n)) / n**0.5, []
    rows = NonlinearConstraint(
        lambda x: np.tanh(A @ x), -np.inf, 0.1, lambda x: A / np.cosh(A @ x)[:, None] ** 2
    )
    call = {"fun": lambda x: np.cosh(x - 1).sum(), "jac": lambda x: np.sinh(x - 1)}
    for _ in range(3):
        began = time.perf_counter()
        minimize(**call, x0=np.zeros(n), constraints=rows, method=penaltymin.augmented_lagrangian)
        times.append(time.perf_counter() - began)
    return np.median(times)


def in_a_process(threads):
    """BLAS reads its limit when it is loaded. Its default is a thread for each core."""
    command = [sys.executable, "-m", __spec__.name, "--here"]
    settings = os.environ | dict.fromkeys(LIMITS, str(threads))
    return np.array(subprocess.check_output(command, env=settings, text=True).split(), float)


def main():
    if "--here" in sys.argv:
        print(*map(seconds, SIZES))
        return
    single, default = in_a_process(1), in_a_process(os.cpu_count())
    for n, one, many in zip(SIZES, single, default, strict=True):
        print(f"n = {n}: {one:.3f} s on one thread, {many / one:.1f} times that by default")


if __name__ == "__main__":
    main()
