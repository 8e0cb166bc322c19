"""The `workers` option: the same run as in serial, whatever does the spreading."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from penaltymin import Status
from penaltymin.workers import worker_map
from tests.support.black_box import (
    Recorded,
    assert_same_run,
    ball,
    distance_gradient,
    eq,
    ineq,
    room_in_ball,
    solve,
)

needs_fork = pytest.mark.skipif(
    multiprocessing.get_all_start_methods()[0] != "fork", reason="closures need forked processes"
)
ROSEN = {"fun": rosen, "x0": [0.8, 0.7, 0.5]}
BUFFER = np.zeros(2)


def with_gradient(x):
    return rosen(x), rosen_der(x)


def into_one_buffer(x):
    BUFFER[:] = x[0] - x[1], 1 - x[2]
    return BUFFER


CASES = {
    "plain": (ball(), {}),
    "central at bounds": (ball(bounds=[(0.5, 0.9)] * 3), {"finite_diff_scheme": "central"}),
    "complex": (ball(), {"finite_diff_scheme": "complex"}),
    "NaN": (ball(fun=lambda x: np.nan if x[0] > 0.5 else np.sum((x + 1) ** 2)), {}),
    "keep_feasible": (
        ball(constraints=NonlinearConstraint(room_in_ball, 0, np.inf, keep_feasible=True)),
        {},
    ),
    "pattern": (
        ball(constraints=eq(lambda x: x[1:] - x[:-1] ** 2)),
        {"jac_sparsity": [[1, 1, 0], [0, 1, 1]]},
    ),
    "Hessian": (ball(jac=distance_gradient), {"hess_sparsity": np.ones((3, 3))}),
    "jac=True": (ball(fun=with_gradient, jac=True, hess="2-point"), {}),
    "maxfev": (ball(), {"maxfev": 10}),
}


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor.map


@pytest.fixture(autouse=True)
def no_process_is_left(monkeypatch):
    monkeypatch.setattr("penaltymin.workers._has_jax_started", lambda: False)  # by another test
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("kind", ["threads", pytest.param(2, marks=needs_fork)])
@pytest.mark.parametrize("case", CASES)
def test_same_run_as_in_serial(case, kind, threads):
    call, options = CASES[case]
    fun = Recorded(call["fun"])
    workers = {"workers": threads if kind == "threads" else kind}
    result = solve(**call | {"fun": fun}, options=options | workers)
    assert_same_run(result, solve(**call, options=options))
    assert fun.repeats <= 1  # the last call, at the answer
    assert fun.calls == result.nfev if kind == "threads" else fun.calls <= result.nfev
    assert kind == "threads" or fun.calls < result.nfev


def test_one_map_call_serves_the_objective_and_every_constraint():
    batches = []

    def mapper(task, items):
        results = [task(item) for item in items]
        batches.append([len(found) for found in results])
        return results

    call = ball(constraints=[ineq(room_in_ball), ineq(into_one_buffer)])
    assert_same_run(solve(**call, options={"workers": mapper}), solve(**call))
    assert batches[0] == [3, 3, 3]


class Awkward(Exception):
    """Cannot be unpickled, like many exceptions with arguments of their own."""

    def __init__(self, code, place):
        super().__init__(f"code {code} at {place}")


@needs_fork
@pytest.mark.parametrize("error", [KeyError("mine"), Awkward(3, "here"), StopIteration("mine")])
def test_the_callers_exception_passes_through(error):
    def fails_off_the_start(x):
        if x[1] != -0.3:
            raise error
        return 0.0

    with pytest.raises(type(error)) as caught:
        solve(**ball(fun=fails_off_the_start), options={"workers": 2})
    assert caught.value.args == error.args


@needs_fork
def test_ctrl_c_closes_the_pool():
    def interrupt(x):
        assert multiprocessing.active_children()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(**ball(), callback=interrupt, options={"workers": 2})


@needs_fork
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_ctrl_c_does_not_wait_for_the_calls_under_way():
    home = os.getpid()

    def hangs_on_a_worker(x):
        if os.getpid() != home:
            if x[0] != 0:
                os.kill(home, signal.SIGINT)
            time.sleep(3600)
        return 1.0

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(fun=hangs_on_a_worker, x0=np.zeros(40), options={"workers": 2})
    assert caught.value.result.fun == 1


def test_threads_of_our_own_end_with_the_block():
    before = threading.active_count()
    with worker_map(2, in_threads=True) as spread:
        assert threading.get_ident() not in spread(lambda _: threading.get_ident(), range(4))
    assert threading.active_count() == before


@needs_fork
def test_a_crashed_process_is_an_error_and_no_hang():
    home = os.getpid()
    with pytest.raises(BrokenExecutor, match="process of `workers` died"):
        solve(
            **ball(fun=lambda x: 1.0 if os.getpid() == home else os._exit(1)),
            options={"workers": 2},
        )


def test_workers_keep_the_callers_numpy_error_settings(threads):
    with np.errstate(invalid="raise"), pytest.raises(FloatingPointError):
        solve(**ball(fun=lambda x: np.sqrt(0.5 - x[0])), options={"workers": threads})


def test_maxtime_stops_a_batch_under_way(monkeypatch):
    fun = Recorded(rosen)
    for clock in ("time", "monotonic"):  # each call takes a second
        monkeypatch.setattr(time, clock, lambda: float(fun.calls))
    result = solve(fun=fun, x0=np.zeros(20), options={"workers": map, "maxtime": 30})
    assert result.status == Status.TIME_LIMIT and result.nfev == fun.calls == 31


@needs_fork
def test_a_pool_that_cannot_pickle_a_lambda_says_what_to_do():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_run(solve(**ROSEN, options={"workers": pool.map}), solve(**ROSEN))
        with pytest.raises(TypeError, match="top level of a module"):
            solve(**ball(), options={"workers": pool.map})
        # Its processes are daemons, which may not start processes of their own.
        nested = pool.apply(partial(solve, **ROSEN, options={"workers": 2}))
    assert_same_run(nested, solve(**ROSEN))


def test_spawned_processes(monkeypatch):
    monkeypatch.setattr("penaltymin.workers._start_method", lambda: "spawn")
    with pytest.raises(TypeError, match="top level of a module"):
        solve(**ball(), options={"workers": 2})
    assert_same_run(solve(**ROSEN, options={"workers": 2}), solve(**ROSEN))


@needs_fork
def test_nested_and_from_threads(threads):
    def run(_):
        return solve(**ball(), options={"workers": 2})

    with worker_map(2) as spread:
        results = spread(run, range(2))
    for result in [*results, *threads(run, range(3))]:
        assert_same_run(result, solve(**ball()))


def test_all_cores():
    with worker_map(-1) as spread:
        assert spread(abs, range(-40, 0)) == list(range(40, 0, -1))


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "2", lambda task, items: []])
def test_bad_workers(workers):
    with pytest.raises(ValueError, match="Option `workers`"):
        solve(**ball(), options={"workers": workers})
