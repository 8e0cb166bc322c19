"""Solves a model in a forked process for each solver, under a limit on CPU time."""

import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import casadi as ca
import numpy as np
from scipy.optimize import minimize

import penaltymin
from benchmarks.field.gams import read_gams
from benchmarks.field.matlab import read_power_flow, read_quadratic
from benchmarks.field.models import FieldModel
from benchmarks.field.report import PEER
from benchmarks.harness.problem import Array
from benchmarks.harness.records import Job, Run
from benchmarks.harness.runner import DEADLOCK_SECONDS, collect, one_line
from benchmarks.harness.scoring import Outcome, classify
from benchmarks.harness.solvers import Answer

READERS = {".gms": read_gams, ".mat": read_quadratic, ".m": read_power_flow}

# A solver that is ready to run, and returns its answer and the rows' multipliers.
Prepared = Callable[[], tuple[Answer, Array]]


def load(path: Path) -> FieldModel:
    try:
        return FieldModel(READERS[path.suffix.lower()](path))
    except Exception as error:
        error.add_note(f"This was raised while reading {path}.")
        raise


def run_jobs(
    path: Path, minima: tuple[float, ...], jobs: list[Job], seconds: float
) -> list[tuple[Job, Run]]:
    """The jobs are all for the model in this file."""
    model, context, runs = load(path), multiprocessing.get_context("fork"), []
    for job in jobs:
        receiver, sender = context.Pipe(duplex=False)
        process = context.Process(target=_child, args=(model, minima, job, seconds, sender))
        process.start()
        sender.close()
        runs.append((job, collect(receiver, process)))
    return runs


def _child(
    model: FieldModel, minima: tuple[float, ...], job: Job, seconds: float, sender: Connection
) -> None:
    warnings.simplefilter("ignore")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    hessians = job.setting.mode == "hessians"
    solve = _ipopt(model, hessians) if job.solver == PEER else _ours(model, hessians, job.solver)
    for kind in (signal.SIGPROF, signal.SIGALRM):  # by default they end even compiled code
        signal.signal(kind, signal.SIG_DFL)
    signal.alarm(DEADLOCK_SECONDS)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    began = time.thread_time()
    try:
        answer, multipliers = solve()
    except Exception as error:
        is_refused = isinstance(error, penaltymin.UnsupportedProblem)
        outcome = Outcome.REFUSED if is_refused else Outcome.RAISED
        sender.send(Run(outcome, message=one_line(repr(error))))
        return
    taken = round(time.thread_time() - began, 6)
    signal.setitimer(signal.ITIMER_PROF, 0)
    quality = model.quality(answer.x, multipliers)
    run = Run(classify(answer.success, quality, minima), *quality, seconds=taken)
    sender.send(run._replace(iterations=answer.iterations, message=answer.message))


def _ours(model: FieldModel, hessians: bool, name: str) -> Prepared:
    call, method = model.arguments(hessians), getattr(penaltymin, name)

    def solve() -> tuple[Answer, Array]:
        result = minimize(**call, method=method)
        status = penaltymin.Status(result.status).name.lower()
        multipliers = np.concatenate([[], *result.v[: len(call["constraints"])]])
        return Answer(result.x, bool(result.success), status, result.nit), multipliers

    return solve


def _ipopt(model: FieldModel, hessians: bool) -> Prepared:
    posed, options = model.for_ipopt(hessians)
    own = {"print_level": 0, "sb": "yes", "honor_original_bounds": "yes"}
    own["hessian_approximation"] = "exact" if hessians else "limited-memory"
    options |= {"ipopt": own, "print_time": False, "no_nlp_grad": True, "calc_lam_p": False}
    solver = ca.nlpsol("peer", "ipopt", posed, options)
    sides = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*model.bounds, *model.limits), strict=True))

    def solve() -> tuple[Answer, Array]:
        found, stats = solver(x0=model.start, **sides), solver.stats()
        x, multipliers = (found[name].full().ravel() for name in ("x", "lam_g"))
        status = stats["return_status"].lower()
        return Answer(x, stats["success"], status, stats["iter_count"]), multipliers

    return solve
