"""The `checkpoint` option: the same call goes on from where a run died."""

import multiprocessing
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning, rosen, rosen_der

from penaltymin import Status
from penaltymin.interface.archive import read_archive, write_archive
from tests.promises.every_method import SOLUTION, START, call_for, on_every_method, solve
from tests.support.black_box import Recorded, assert_solved_at, ineq

AL = "augmented_lagrangian"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


def valley(n=8, **changes):
    ball = ineq(lambda x: 4 - x @ x, jac=lambda x: -2 * x)
    return {"fun": rosen, "jac": rosen_der, "x0": np.zeros(n), "constraints": [ball]} | changes


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the doomed process is forked")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("moment", ["in fun", "while saving"])
def test_a_killed_process_loses_at_most_one_iteration(path, moment):
    whole = solve(AL, valley(), history=True)
    last = whole.nit - 8

    def die(*_):
        os.kill(os.getpid(), signal.SIGKILL)

    def doomed():
        def arm(x, state):
            if state.nit == last and moment == "in fun":
                fun.function = die
            elif state.nit == last:
                os.fsync = die

        fun = Recorded(rosen)
        solve(AL, valley(fun=fun, callback=arm), checkpoint=path)

    (process := multiprocessing.get_context("fork").Process(target=doomed)).start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    fun = Recorded(rosen)
    resumed = solve(AL, valley(fun=fun), checkpoint=str(path))
    assert_solved_at(resumed, whole.x)
    assert_array_equal(fun.points[0], whole.history[last]["x"])
    assert resumed.nit <= 10 and resumed.nfev == fun.calls
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("hessian", [None, "bfgs", "psb"])
def test_multipliers_scales_and_hessian_are_resumed(path, hessian):
    options = {"checkpoint": path, "hessian": hessian}
    stopped = solve(AL, valley(callback=lambda x, state: state.nit == 12), **options)
    before = read_archive(path)
    resumed = solve(AL, valley(), maxiter=0, **options)
    np.testing.assert_equal(read_archive(path)["scales"], before["scales"])
    np.testing.assert_equal(read_archive(path)["hessian"], before["hessian"])
    assert before["hessian"]["values"]["matrix"].shape == (8, 8)
    assert_array_equal(read_archive(path)["multipliers"], before["multipliers"])
    assert_array_equal(resumed.x, stopped.x)
    assert (resumed.nfev, resumed.njev) == (1, 1)


@on_every_method("global_exact_penalty")
def test_every_single_run_resumes(method, path):
    stop = {"callback": lambda x, state: state.nit == 3}
    stopped, call = solve(method, call_for(method, 0) | stop, checkpoint=path), call_for(method, 0)
    assert_solved_at(solve(method, call, checkpoint=path), SOLUTION)
    assert_array_equal(call["fun"].points[0], stopped.x)
    again = solve(method, call_for(method, 0), checkpoint=path)
    assert again.success
    if method != "relaxed_interior":  # which builds its lower bound anew
        assert again.nfev < solve(method, call_for(method, 0)).nfev


@pytest.mark.parametrize("n", [20, 50], ids=["small matrices", "secant pairs"])
def test_a_sparse_run_resumes_its_hessian_model_and_barrier(path, n):
    call, options = valley(n, bounds=[(-2, 0.6)] * n), {"sparse_jacobian": True}
    whole = solve(AL, call, **options)
    solve(AL, call, maxiter=whole.nit - 5, checkpoint=path, **options)
    before = read_archive(path)
    secant = before["hessian"]["inner"]["plain"]
    assert secant["values"]["_pairs"] if n > 40 else secant["elements"]["_elements"][1].any()
    assert before["details"]["barrier_parameter"] > 0
    solve(AL, call, maxiter=0, checkpoint=path, **options)
    np.testing.assert_equal(read_archive(path)["hessian"], before["hessian"])
    resumed = solve(AL, call, checkpoint=path, **options)
    assert_solved_at(resumed, whole.x)
    assert resumed.nit <= 8


def test_methods_of_many_runs_say_that_they_cannot_resume(path):
    over = {"fun": lambda x, s: (x[0] - s[0]) ** 2, "x0": [0.0]}
    with pytest.warns(OptimizeWarning, match="`global_exact_penalty` cannot resume"):
        solve("global_exact_penalty", call_for(AL), checkpoint=path, maxiter=1)
    with pytest.warns(OptimizeWarning, match="`over` cannot resume"):
        solve("minimax", over, checkpoint=path, over=[(0, 1)])
    assert not path.exists()


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[data.index(read_archive(path)["x"].tobytes())] ^= 1
    path.write_bytes(data)


def with_pickle(path):
    with path.open("wb") as file:
        np.savez(file, header=np.array([{}], object))


UNUSABLE = {
    "empty": (lambda path: path.write_bytes(b""), {}, "damaged"),
    "text": (lambda path: path.write_text("my thesis"), {}, "no checkpoint"),
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-40]), {}, "damaged"),
    "one bit": (flip_a_byte, {}, "damaged"),
    "pickle": (with_pickle, {}, "no checkpoint"),
    "newer": (lambda p: write_archive(p, read_archive(p) | {"version": 2}), {}, "version 2"),
    "variables": (Path.touch, {"x0": np.zeros(9)}, "8 variables"),
    "rows": (Path.touch, {"constraints": []}, "other constraints"),
    "fixed": (Path.touch, {"bounds": [(0, 0)] + [(-2, 2)] * 7}, "other fixed variables"),
}


@pytest.mark.parametrize(("spoil", "changes", "fault"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_file_is_named_and_left_alone(path, spoil, changes, fault):
    solve(AL, valley(), checkpoint=path, maxiter=2)
    spoil(path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"`checkpoint` file .*{fault}"):
        solve(AL, valley(**changes), checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize("bad", [3, "no/such/folder/run"])
def test_a_bad_path_is_refused_before_any_call(bad):
    call = call_for(AL)
    with pytest.raises(ValueError, match="Option `checkpoint`"):
        solve(AL, call, checkpoint=bad)
    assert call["fun"].calls == 0


def test_another_start_objective_or_method_is_noticed(path):
    solve(AL, call_for(AL, objective=1e9), checkpoint=path, maxiter=2)
    with pytest.warns(OptimizeWarning, match="`fun` has changed"):
        assert solve(AL, call_for(AL), checkpoint=path, maxiter=1).status == Status.ITERATION_LIMIT
    with pytest.warns(OptimizeWarning, match="another `x0`"):
        result = solve("penalty_sqp", call_for(AL) | {"x0": START + 0.1}, checkpoint=path)
    assert_solved_at(result, SOLUTION)


def test_a_file_of_version_1_opens(path):
    shutil.copy(Path(__file__).with_name("checkpoint_v1.npz"), path)
    saved, call = read_archive(path), call_for(AL)
    assert_solved_at(solve(AL, call, checkpoint=path), SOLUTION)
    assert saved["version"] == 1
    assert_allclose(call["fun"].points[0], saved["x"], rtol=1e-15)
