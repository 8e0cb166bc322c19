"""The `workers` option as a map that keeps order and passes the caller's exceptions through."""

import multiprocessing
import os
import pickle
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from scipy.optimize import OptimizeWarning

Task = Callable[[Any], Any]
Map = Callable[[Task, Iterable[Any]], list[Any]]

CHUNKS_PER_WORKER = 8
PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)

_starting = threading.Lock()  # keeps a pool from inheriting another thread's half-made pipes
_installed: Task  # set in a pool's processes only


@contextmanager
def worker_map(workers: Any, in_threads: bool = False) -> Iterator[Map]:
    """A `spread(task, items)` that returns `[task(item) for item in items]`.

    `workers` is None, a number of processes, -1 for one on each core, or a map-like callable.
    Processes start at the first call and end with the block. They receive the task once, so pass
    the same object each time. Items and results must be picklable; a forked task need not be.
    """
    if callable(workers):
        yield partial(_through, workers)
        return
    count = _process_count(workers)
    if in_threads and count > 1:
        threads = ThreadPoolExecutor(count)
        try:
            yield partial(_through, threads.map)
        finally:
            threads.shutdown(cancel_futures=True)
        return
    # A daemon, such as a worker of another pool, may not have children.
    if count == 1 or multiprocessing.current_process().daemon:
        yield _in_turn
        return
    pool = _Pool(count)
    try:
        yield pool.spread
    except BaseException:
        pool.kill()
        raise
    finally:
        pool.close()


def _process_count(workers: Any) -> int:
    if workers is None:
        return 1
    is_integer = isinstance(workers, Integral) and not isinstance(workers, bool)
    if not is_integer or (workers < 1 and workers != -1):
        raise ValueError(
            "Option `workers` must be a positive integer, -1 for all cores, or a map-like "
            f"callable such as `executor.map`, not {workers!r:.80}."
        )
    if workers != -1:
        return int(workers)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_turn(task: Task, items: Iterable[Any]) -> list[Any]:
    return [task(item) for item in items]


def _through(mapper: Callable[..., Any], task: Task, items: Iterable[Any]) -> list[Any]:
    items = list(items)
    try:
        outcomes = _until_failure(map(_awaited, mapper(partial(_attempt, task), items)))
    except PICKLING_ERRORS as error:
        if "pickle" in str(error) or "local object" in str(error):
            _require_picklable(task)
        raise
    return _results(outcomes, task, items)


def _awaited(outcome: Any) -> Any:
    """Some maps, such as that of a Dask client, return futures."""
    return outcome.result() if hasattr(type(outcome), "add_done_callback") else outcome


class _Pool:
    """Processes that each hold one task."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._task: Task | None = None
        self._executor: ProcessPoolExecutor | None = None

    def spread(self, task: Task, items: Iterable[Any]) -> list[Any]:
        items = list(items)
        chunk = max(len(items) // (CHUNKS_PER_WORKER * self.count), 1)
        try:
            if (executor := self._holding(task)) is None:
                return _in_turn(task, items)
            outcomes = _until_failure(executor.map(_attempt_installed, items, chunksize=chunk))
        except BrokenExecutor as error:
            error.add_note(
                "A process of `workers` died. Either a function crashed it, or it could not import "
                "the functions: define them in a module, and guard the script with "
                "`if __name__ == '__main__':`."
            )
            raise
        return _results(outcomes, task, items)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown()
        self._task = self._executor = None

    def kill(self) -> None:
        """End the calls under way too, which may be long, or hung."""
        for process in [*(getattr(self._executor, "_processes", None) or {}).values()]:
            process.terminate()
        if results := getattr(self._executor, "_result_queue", None):
            results._writer.close()  # or half a result would be waited for without end

    def _holding(self, task: Task) -> ProcessPoolExecutor | None:
        if task is not self._task:
            self.close()
            self._executor, self._task = _started(self.count, task), task
        return self._executor


def _started(count: int, task: Task) -> ProcessPoolExecutor | None:
    method = _start_method()
    if method == "fork" and _has_jax_started():
        return _beside_jax(count, task)
    if method != "fork":
        _require_picklable(task)
    context = multiprocessing.get_context(method)
    with _starting:
        executor = ProcessPoolExecutor(count, context, _install, (task,))
        executor.submit(int)  # the first submission forks every process
    return executor


def _has_jax_started() -> bool:
    """From then on it has threads, which a forked process lacks and waits for without end."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return "jax" in sys.modules and getattr(bridge, "backends_are_initialized", lambda: True)()


def _beside_jax(count: int, task: Task) -> Any:
    """loky's processes start afresh, take lambdas, and do not run the caller's script again."""
    try:
        import cloudpickle
        import loky

        payload = cloudpickle.dumps(task)
    except (ImportError, *PICKLING_ERRORS) as error:
        warnings.warn(
            f"Option `workers` is ignored: a process that runs JAX cannot be forked, and loky "
            f"could not take the functions ({error}). Install the `workers` extra, or pass the "
            "`map` of a ThreadPoolExecutor.",
            OptimizeWarning,
            stacklevel=2,
        )
        return None
    # In another precision the workers' values would make nonsense of the differences.
    settings = {"JAX_ENABLE_X64": str(int(sys.modules["jax"].config.jax_enable_x64))}
    return loky.ProcessPoolExecutor(count, initializer=_load, initargs=(payload,), env=settings)


def _load(payload: bytes) -> None:
    _install(pickle.loads(payload))


def _start_method() -> str:
    """The program's choice or the platform's default, without fixing it for the program."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or multiprocessing.get_all_start_methods()[0]


def _install(task: Task) -> None:
    global _installed, _starting
    _installed, _starting = task, threading.Lock()  # the inherited lock is held


def _attempt_installed(item: Any) -> Any:
    return _attempt(_installed, item)


def _attempt(task: Task, item: Any) -> Any:
    try:
        return task(item)
    except Exception as error:
        return _Failure(error)


class _Failure:
    """An exception sent back as a result, since maps mangle some, such as StopIteration."""

    def __init__(self, error: Exception | None, trace: str = "") -> None:
        self.error, self.trace = error, trace

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            survives = str(pickle.loads(pickle.dumps(self.error))) == str(self.error)
        except Exception:
            survives = False
        trace = self.trace or "".join(traceback.format_exception(self.error))
        return _Failure, (self.error if survives else None, trace)


def _until_failure(outcomes: Iterable[Any]) -> list[Any]:
    found = []
    for outcome in outcomes:
        found.append(outcome)
        if isinstance(outcome, _Failure):
            break
    return found


def _results(outcomes: list[Any], task: Task, items: list[Any]) -> list[Any]:
    if outcomes and isinstance(failure := outcomes[-1], _Failure):
        if failure.error is None:
            task(items[len(outcomes) - 1])  # the exception could not travel, so raise it afresh
            raise RuntimeError(f"A function failed on a worker, but not here:\n{failure.trace}")
        if failure.trace:
            raise failure.error from RuntimeError(f"On a worker:\n{failure.trace}")
        raise failure.error
    if len(outcomes) != len(items):
        raise ValueError(
            f"Option `workers` returned {len(outcomes)} results for {len(items)} items. "
            "It must behave like `map(function, items)`."
        )
    return outcomes


def _require_picklable(task: Task) -> None:
    try:
        pickle.dumps(task)
    except PICKLING_ERRORS as error:
        raise TypeError(
            f"These `workers` need functions and `args` that can be pickled: {error}. Replace "
            "lambdas and closures by functions at the top level of a module, or pass the `map` of "
            "a ThreadPoolExecutor or of a Dask client."
        ) from error
