"""The option `autodiff` as users meet it. Most tests share one structure, compiled once."""

import gc
import math
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeWarning, minimize

import penaltymin
from benchmarks.autodiff.problems import points_on_circles
from benchmarks.autodiff.timing import by_jax
from tests.support.methods import METHODS

jax = pytest.importorskip("jax")
jnp = jax.numpy
JAX = {"autodiff": "jax"}
TARGET = np.array([3.0, 4.0])


def distance(x, target):
    return jnp.sum((x - target) ** 2)


def room(x, radius):
    return radius * radius - x @ x


def nearest_in_disc(target=TARGET, radius=1.0, **changes):
    disc = {"type": "ineq", "fun": room, "args": (radius,), "name": "disc"}
    problem = {"fun": distance, "x0": [0.1, 0.2], "args": (target,), "constraints": disc}
    return problem | {"method": penaltymin.augmented_lagrangian, "options": JAX} | changes


@pytest.fixture
def compilations():
    seen = []

    def listen(event, seconds, **details):
        seen.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_solves_with_it(name):
    changes, expected = {"bounds": [(-5, 5)] * 2}, TARGET / 5
    if name == "least_distance":
        changes, expected = {"constraints": {"type": "ineq", "fun": lambda x: 1 - x[0]}}, [1, 4]
    elif name == "second_order_newton":
        changes, expected = {"constraints": ()}, TARGET
    elif name == "global_exact_penalty":
        changes["options"] = JAX | {"starts": 3, "workers": 2}
    result = minimize(**nearest_in_disc(method=getattr(penaltymin, name), **changes))
    assert result.success and result.njev
    assert result.x == pytest.approx(expected, abs=1e-5)


def test_a_dict_keeps_its_meaning():
    mixed = [nearest_in_disc()["constraints"], {"type": "eq", "fun": lambda x: 1 - x[0]}]
    problem = nearest_in_disc(constraints=[mixed[0] | {"args": [2.0]}, mixed[1]])
    result, of_disc = minimize(**problem), 4 / 3**0.5 - 1
    assert result.nhev and result.x == pytest.approx([1, 3**0.5])
    assert result.multipliers == pytest.approx([4 - 2 * of_disc, of_disc])
    assert "'disc'" in minimize(**nearest_in_disc(bounds=[(2, 3)] * 2)).message
    with pytest.warns(OptimizeWarning, match="jacobian"):
        minimize(**nearest_in_disc(constraints=mixed[0] | {"jacobian": None}))


def test_new_numbers_compile_nothing_wherever_they_come_from(compilations):
    settings = SimpleNamespace(target=TARGET.copy(), power=2)
    problem = nearest_in_disc(fun=lambda x, s: jnp.sum((x - s.target) ** s.power), args=settings)
    minimize(**problem)
    compilations.clear()
    assert minimize(**nearest_in_disc(-TARGET, 2.0)).x == pytest.approx([-1.2, -1.6])
    settings.target[:] = 0, 7
    assert minimize(**problem).x == pytest.approx([0, 1], abs=1e-7)
    assert not compilations
    settings.power = 4
    assert minimize(**problem).fun == pytest.approx(6**4)
    assert compilations


def test_a_float_in_a_loops_body_compiles_nothing_and_args_may_steer(compilations):
    def looped(x, step, mode):
        end = jax.lax.scan(lambda total, entry: (total + (entry - step) ** 2, None), 0.0, x)[0]
        return end if mode == "sum" else None

    def steered(x, sign):
        return distance(x, TARGET if sign > 0 else -TARGET)

    for step in (1.0, 2.0):
        compilations.clear()
        problem = nearest_in_disc(fun=looped, args=(step, "sum"), constraints=())
        assert minimize(**problem).x == pytest.approx([step, step])
    assert not compilations
    assert minimize(**nearest_in_disc(fun=steered, args=-1.0)).x == pytest.approx(-TARGET / 5)


def test_neither_a_function_nor_its_data_is_kept():
    def fun(x, target):
        return distance(x, target) + 0 * x[1]

    target = TARGET.copy()
    references = weakref.ref(fun), weakref.ref(target)
    minimize(**nearest_in_disc(target, fun=fun))
    del fun, target
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_threads_get_double_precision_and_the_default_stays_single():
    targets = [TARGET * [1, k] for k in (1, 2, 3)]
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda target: minimize(**nearest_in_disc(target)), targets)
    for result, target in zip(results, targets, strict=True):
        assert result.fun == pytest.approx(np.sum((result.x - target) ** 2), rel=1e-14)
        assert result.x == pytest.approx(target / np.linalg.norm(target))
    seen = []
    minimize(**nearest_in_disc(), callback=lambda x: seen.append(jnp.result_type(float)))
    assert set(seen) == {jnp.result_type(float)} == {np.dtype(np.float32)}


def test_data_is_shared_safely_with_the_callers_single_precision():
    data, x = np.array([0.1, 0.7]), np.zeros(2)

    def body(x, _):
        return x, distance(x, data)

    def looped(x):
        return jax.lax.scan(body, x, length=1)[1][0]

    for fun in jax.jit(lambda x: distance(x, data)), looped:
        assert fun(x).dtype == np.float32
        result = minimize(**nearest_in_disc(fun=fun, args=(), constraints=()))
        assert result.x == pytest.approx(data, abs=1e-14)
        assert fun(x) == pytest.approx(0.5) and fun(x).dtype == np.float32


def test_given_derivatives_are_used_and_need_not_be_traceable():
    calls = []

    def jac(x, target):
        calls.append(type(x))
        return 2 * (x - target)

    result = minimize(**nearest_in_disc(jac=jac))
    assert result.nhev and calls == [np.ndarray] * result.njev
    in_numpy = lambda x: math.hypot(*x) ** 2  # noqa: E731
    disc = NonlinearConstraint(in_numpy, 0, 1, lambda x: 2 * x, lambda x, v: 2 * v * np.eye(2))
    assert minimize(**nearest_in_disc(constraints=disc)).x == pytest.approx(TARGET / 5)
    disc.hess = None
    with pytest.warns(OptimizeWarning, match=r"(?s)constraints\[0\].*will be estimated"):
        assert minimize(**nearest_in_disc(constraints=disc)).x == pytest.approx(TARGET / 5)


def test_a_gradient_that_comes_with_the_value_is_used():
    def both(x, target):
        return distance(x, target), 2 * (x - target) + jnp.array([0, 1e-9])

    result = minimize(**nearest_in_disc(fun=both, jac=True))
    assert result.nhev and result.x == pytest.approx(TARGET / 5)
    assert result.jac - 2 * (result.x - TARGET) == pytest.approx([0, 1e-9], abs=1e-13)


def test_minimax_takes_pieces_and_a_box():
    def errors(x, s, power):
        error = s[0] ** power - x[0] - x[1] * s[0]
        return [error, -error]

    options = JAX | {"over": [(0, 1)]}
    result = minimize(errors, [0, 0], args=2, method=penaltymin.minimax, options=options)
    assert result.success and result.nhev
    assert [*result.x, result.fun] == pytest.approx([-1 / 8, 1, 1 / 8], abs=1e-6)


def test_certify_and_sensitivity_compile_nothing_for_each_parameter(compilations):
    def problem(radius):
        return nearest_in_disc(constraints={"type": "ineq", "fun": lambda x: radius - x @ x})

    result = minimize(**problem(1.0))
    compilations.clear()
    assert penaltymin.certify(result, **problem(1.0)).verdict == "strict local minimum"
    found = penaltymin.sensitivity(problem, 1.0, result)
    assert found.x[:, 0] == pytest.approx(TARGET / 10) and found.fun == pytest.approx([-4])
    assert not compilations


def test_twenty_thousand_variables_from_fun_and_one_dict():
    problem, method = points_on_circles(20_000), penaltymin.augmented_lagrangian
    result = minimize(x0=problem.x0, method=method, **by_jax(problem))
    assert result.success and result.nfev < 60
    assert abs(problem.rows(result.x, np)).max() < 1e-6
    assert np.allclose(problem.gradient(result.x), result.multipliers @ problem.jacobian(result.x))


def assigns(x):
    values = np.zeros(2)
    values[0] = x[0]
    return values


@pytest.mark.parametrize(
    "fun, cause",
    [
        (lambda x: np.sin(x), "`numpy` or `scipy` in place of `jax.numpy`"),
        (lambda x: math.sin(x[0]), "`float` and `math`"),
        (lambda x: max(x[0], 0), "branches on x"),
        (lambda x: x[x > 0], "mask"),
        (assigns, r"a.at\[i\].set"),
    ],
)
def test_an_untraceable_function_is_named_with_the_cause(fun, cause):
    rows = [nearest_in_disc()["constraints"], {"type": "eq", "fun": fun}]
    with pytest.raises(TypeError, match=rf"trace the `fun` of constraints\[1\]\. .*{cause}"):
        minimize(**nearest_in_disc(constraints=rows))


def test_other_faults_keep_their_own_errors():
    with pytest.raises(KeyError, match="JAX traced `fun`"):
        minimize(**nearest_in_disc(fun=lambda x, target: {}["key"]))
    with pytest.raises(ValueError, match="`type` of constraints"):
        minimize(**nearest_in_disc(constraints={"fun": room, "args": (1.0,)}))
    with pytest.raises(TypeError, match="JAX cannot differentiate `fun`"):
        minimize(**nearest_in_disc(fun=lambda x, _: jax.pure_callback(np.sum, x[0], x)))


def test_a_missing_jax_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(ImportError, match=r"penaltymin\[jax\]"):
        minimize(**nearest_in_disc())


def test_importing_penaltymin_does_not_import_jax():
    code = "import sys, penaltymin; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
