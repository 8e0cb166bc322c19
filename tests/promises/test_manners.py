"""Every method is silent, changes nothing, travels, and names what is wrong with its input."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy.optimize import OptimizeWarning

import penaltymin
from tests.promises.every_method import (
    LOWER,
    SOLUTION,
    START,
    UPPER,
    call_for,
    on_every_method,
    solve,
    takes_rows,
)
from tests.support.black_box import assert_solved_at


@on_every_method()
@pytest.mark.parametrize("trouble", ["none", "no bounds", "wall of nan"])
def test_is_silent_and_changes_nothing(method, trouble, capfd):
    call = call_for(method, 0)
    if trouble == "no bounds":
        call |= {"fun": np.sum, "bounds": call["bounds"] if "global" in method else None}
    elif trouble == "wall of nan":
        call["fun"] = lambda x: -x[0] if x[0] < 1 else np.nan
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        result = solve(method, call, maxiter=20 if trouble == "wall of nan" else None)
    assert capfd.readouterr() == ("", "")
    assert_array_equal(call["x0"], START)
    has_ball = takes_rows(method) and method != "least_distance"
    assert result.success == (trouble == "none" or (trouble == "no bounds" and has_ball))


@on_every_method()
def test_bad_input_is_named(method):
    with pytest.warns(OptimizeWarning, match="max_iter.*`maxiter`"):
        solve(method, call_for(method), max_iter=3, maxiter=0)
    with pytest.raises(ValueError, match="NaN or inf at `x0`"):
        solve(method, call_for(method) | {"fun": lambda x: np.nan})
    with pytest.raises(ValueError, match="`fun` returned a complex number"):
        solve(method, call_for(method) | {"fun": lambda x: x.sum() + 1j})


@on_every_method()
def test_iterators_are_read_once(method):
    call = call_for(method)
    call |= {"bounds": zip(LOWER, UPPER, strict=True), "constraints": iter(call["constraints"])}
    assert_solved_at(solve(method, call), SOLUTION)


@on_every_method()
def test_a_start_may_lie_where_a_norm_has_no_gradient(method):
    def jac(x):
        with np.errstate(invalid="ignore"):
            return x / np.linalg.norm(x) + x - [3, 4]

    call = {"fun": lambda x: np.linalg.norm(x) + x @ x / 2 - x @ [3, 4], "x0": [0, 0], "jac": jac}
    with warnings.catch_warnings(action="error"):
        assert_solved_at(solve(method, call | {"bounds": [(-5, 5)] * 2}), [2.4, 3.2])


@on_every_method()
def test_pickles_and_runs_in_threads(method):
    assert pickle.loads(pickle.dumps(getattr(penaltymin, method))) is getattr(penaltymin, method)

    def outcome(objective):
        return solve(method, call_for(method, objective=objective)).x

    with ThreadPoolExecutor(2) as pool:
        assert_equal(list(pool.map(outcome, [1, 3])), [outcome(1), outcome(3)])
