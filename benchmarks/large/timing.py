"""Large sparse problems beside IPOPT: time, steps, memory, and how they grow with the size."""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

import penaltymin
from benchmarks.harness.problem import Array
from benchmarks.harness.report import table
from benchmarks.harness.scoring import FEASIBILITY, OPTIMALITY

if TYPE_CHECKING:
    from benchmarks.large.models import LargeModel

# A solver that is ready to run, and returns its point, its claim of success and its steps.
Prepared = Callable[[], tuple[Array, bool, int]]


class Measured(NamedTuple):
    success: bool
    violation: float
    objective: float
    steps: int
    seconds: float
    peak_megabytes: float
    added_megabytes: float  # by the solve, to what the interpreter and the model hold


def _ours(model: "LargeModel", args: argparse.Namespace) -> Prepared:
    call, method = model.arguments(not args.gradients_only), getattr(penaltymin, args.method)

    def solve() -> tuple[Array, bool, int]:
        result = minimize(**call, method=method, options={"maxtime": args.seconds})
        return result.x, result.success, result.nit

    return solve


def _ipopt(model: "LargeModel", args: argparse.Namespace) -> Prepared:
    import casadi

    hessian = "limited-memory" if args.gradients_only else "exact"
    own = {"print_level": 0, "sb": "yes", "hessian_approximation": hessian}
    options = {"ipopt": own | {"max_wall_time": args.seconds}, "print_time": False}
    posed = {"x": model.x, "f": model.objective, "g": casadi.densify(model.rows)}
    solver, bounds, limits = (
        casadi.nlpsol("peer", "ipopt", posed, options),
        model.bounds,
        model.limits,
    )

    def solve() -> tuple[Array, bool, int]:
        found = solver(x0=model.start, lbx=bounds.lb, ubx=bounds.ub, lbg=limits.lb, ubg=limits.ub)
        # IPOPT relaxes the bounds a little.
        x = np.clip(found["x"].full().ravel(), bounds.lb, bounds.ub)
        return x, solver.stats()["success"], solver.stats()["iter_count"]

    return solve


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _measure(prepare: Any, family: Any, size: int, args: argparse.Namespace) -> Measured:
    model = family(size)
    solve = prepare(model, args)
    before, began = _peak_megabytes(), time.process_time()
    x, success, steps = solve()
    seconds, peak = time.process_time() - began, _peak_megabytes()
    objective, violation = model.quality(x)
    return Measured(bool(success), violation, objective, steps, seconds, peak, peak - before)


def measure(prepare: Any, family: Any, size: int, args: argparse.Namespace) -> Measured:
    """The fastest of some solves, each in a new process so that its peak memory is its own."""
    runs = []
    for _ in range(args.repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            runs.append(pool.submit(_measure, prepare, family, size, args).result())
    return min(runs, key=lambda run: run.seconds)


def _verdict(ours: Measured, peer: Measured | None) -> str:
    """IPOPT's claim is taken on trust, since its relaxed limits can leave a violation."""
    if not (ours.success and ours.violation <= FEASIBILITY):
        return "NO"
    if peer is None or not peer.success:
        return "yes"
    excess = (ours.objective - peer.objective) / max(abs(peer.objective), 1e-2)
    return "yes" if excess <= OPTIMALITY else f"{excess:.0e} higher"


def _compare(families: list[Any], size: int, args: argparse.Namespace) -> list[Measured]:
    """Print the table for one size, and return our measurements."""
    header = ["family", "solved", "steps", "CPU s", "peak MB"]
    rows, ratios, measured = [], [], []
    for family in families:
        measured.append(ours := measure(_ours, family, size, args))
        peer = None if args.alone else measure(_ipopt, family, size, args)
        row = [family.__name__, _verdict(ours, peer), ours.steps, f"{ours.seconds:.2f}"]
        rows.append([*row, round(ours.peak_megabytes)])
        if peer is not None:
            ratio, is_fair = ours.seconds / peer.seconds, ours.success and peer.success
            ratios += [ratio] * is_fair
            steps = peer.steps if peer.success else "unsolved"
            rows[-1] += [steps, f"{peer.seconds:.2f}", f"{ratio:.2f}" if is_fair else ""]
    header += [] if args.alone else ["IPOPT's steps", "IPOPT's CPU s", "ratio"]
    print(f"## {size} variables\n\n{table(header, rows)}\n")
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"Time beside IPOPT's, over the {len(ratios)} that both solve: {mean:.2f}\n")
    return measured


def _growth(small: Measured, large: Measured) -> list[str]:
    per_step = [run.seconds / max(run.steps, 1) for run in (small, large)]
    memory = large.added_megabytes / max(small.added_megabytes, 1.0)
    return [f"{per_step[1] / per_step[0]:.1f}", f"{memory:.1f}"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.large.timing", description=__doc__)
    add = parser.add_argument
    add("method", nargs="?", default="augmented_lagrangian", help="a name in penaltymin")
    add("--sizes", nargs="+", type=int, default=[10_000, 100_000], metavar="N")
    add("--only", nargs="+", metavar="FAMILY", help="default: the five main families")
    add("--applications", action="store_true", help="ten harder families instead")
    add("--gradients-only", action="store_true", help="give neither solver any Hessian")
    add("--alone", action="store_true", help="do not run IPOPT")
    add("--repeats", type=int, default=1, help="solves, of which the fastest counts")
    add("--seconds", type=float, default=300.0, help="the limit for each solve (default: 300)")
    args = parser.parse_args(arguments)
    if not find_spec("casadi"):
        parser.error('the models and IPOPT come with CasADi: pip install ".[peers]"')
    from benchmarks.large.applications import APPLICATIONS
    from benchmarks.large.families import MAIN

    known = {family.__name__: family for family in MAIN + APPLICATIONS}
    if not hasattr(penaltymin, args.method):
        parser.error(f"no such method in penaltymin: {args.method}")
    if unknown := [name for name in args.only or () if name not in known]:
        parser.error(f"no such family: {', '.join(unknown)}; choose from {', '.join(known)}")
    suite = APPLICATIONS if args.applications else MAIN
    families = [known[name] for name in args.only] if args.only else suite
    first, *later = (_compare(families, size, args) for size in args.sizes)
    if later:
        pairs = zip(families, first, later[-1], strict=True)
        rows = [[family.__name__, *_growth(small, large)] for family, small, large in pairs]
        print(f"## Growth from {args.sizes[0]} to {args.sizes[-1]} variables\n")
        print(table(["family", "time per step", "memory"], rows))


if __name__ == "__main__":
    main()
