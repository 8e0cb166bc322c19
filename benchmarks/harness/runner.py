"""Runs each job in a forked process, so that a crash or an endless loop costs one run only.

The limit is on CPU time: other load on the machine does not change a score. Needs a POSIX system.
"""

import importlib
import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from benchmarks.harness import scoring, solvers
from benchmarks.harness.disguises import DISGUISES, Disguised
from benchmarks.harness.problem import Model, Problem, perturbed
from benchmarks.harness.records import DERIVATIVES, Job, Run, Setting
from benchmarks.harness.scoring import Outcome

CPU_SECONDS = 10.0
DEADLOCK_SECONDS = 600  # a process that only waits never reaches the CPU limit


def pose(model: Model, setting: Setting) -> Problem:
    if setting.perturbation:
        model = perturbed(model, setting.perturbation, setting.seed)
    if setting.mode == "units":
        return Problem.in_random_units(model, setting.seed)
    return Problem(model)


def run(model: Model, job: Job) -> Run:
    """Solve and verify in this process, with no time limit."""
    mode, solver = job.setting.mode, solvers.named(job.solver)
    disguised = DISGUISES[mode](model, job.setting.seed) if mode in DISGUISES else Disguised(model)
    problem = pose(disguised.model, job.setting)
    try:
        answer = solver.solve(problem, DERIVATIVES[job.setting.mode])
    except Exception as error:
        refused = any(kind.__name__ == "UnsupportedProblem" for kind in type(error).__mro__)
        return Run(Outcome.REFUSED if refused else Outcome.RAISED, message=one_line(repr(error)))
    seconds = time.thread_time() - problem.started
    x = disguised.original_x(np.asarray(answer.x, float) / problem.variable_units)
    quality = scoring.measure(model, x)
    return Run(
        scoring.classify(answer.success, quality, model.minima, is_noisy=mode == "noisy"),
        *quality,
        evaluations=problem.evaluations,
        iterations=answer.iterations,
        seconds=round(seconds, 6),
        left_bounds=problem.left_bounds,
        message=one_line(answer.message),
    )


def run_all(
    load: Callable[[str], Model],
    jobs: Iterable[Job],
    workers: int = 1,
    cpu_seconds: float = CPU_SECONDS,
) -> Iterator[tuple[Job, Run]]:
    """Yield each job with its run, as they finish."""
    load = lru_cache(maxsize=1)(load)
    waiting = sorted(jobs, reverse=True)  # by problem, so that each is loaded once
    live: dict[Connection, tuple[Job, Any]] = {}
    try:
        while waiting or live:
            while waiting and len(live) < workers:
                job = waiting.pop()
                pipe, process = _start(load(job.problem), job, cpu_seconds)
                live[pipe] = job, process
            ready = wait(list(live))
            for pipe in [pipe for pipe in live if pipe in ready]:
                job, process = live.pop(pipe)
                yield job, collect(pipe, process)
    finally:
        for _, process in live.values():
            process.kill()


def _start(model: Model, job: Job, cpu_seconds: float) -> tuple[Connection, Any]:
    importlib.import_module(solvers.named(job.solver).package)  # here, to keep it off the clock
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(model, job, cpu_seconds, sender))
    process.start()
    sender.close()
    return receiver, process


def _child(model: Model, job: Job, cpu_seconds: float, sender: Connection) -> None:
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # The default action of these signals ends the process, even inside compiled code.
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    signal.alarm(DEADLOCK_SECONDS)
    sender.send(run(model, job))


def collect(pipe: Connection, process: Any) -> Run:
    try:
        return pipe.recv()
    except EOFError:
        process.join()
        if -process.exitcode in (signal.SIGPROF, signal.SIGALRM):
            return Run(Outcome.TIME_LIMIT)
        return Run(Outcome.CRASHED, message=f"exit code {process.exitcode}")
    finally:
        pipe.close()
        process.join()


def one_line(text: str) -> str:
    return " ".join(text.split())[:200]
