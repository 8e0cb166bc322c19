"""Seeing a run: the table, the bar, the history, Ctrl-C and the plots."""

import re
import signal
import sys
import threading

import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint, minimize, rosen, rosen_der

import penaltymin
from penaltymin import Status, augmented_lagrangian, plot_convergence, plot_problem
from penaltymin.interface.method import Method
from tests.support.problems import HS71, RING

METHODS = [m for m in vars(penaltymin).values() if isinstance(m, Method)]
BOWL = {"fun": lambda x: np.cosh(x - [1, -3]).sum(), "x0": [-1.0, 1.0], "bounds": [(-2, 2)] * 2}


def solve(problem=HS71, callback=None, **options):
    return minimize(
        **problem.arguments(), method=augmented_lagrangian, callback=callback, options=options
    )


@pytest.fixture(autouse=True)
def coarse_figures(monkeypatch):
    monkeypatch.setattr("penaltymin.analysis.plots.GRID", 31)
    yield
    pyplot.close("all")


def test_the_table_is_aligned_and_has_a_line_for_each_iterate(capsys):
    result = solve(disp=True)
    *table, message, _ = capsys.readouterr().out.splitlines()
    assert message == result.message
    assert len({tuple(cell.end() for cell in re.finditer(r"\S+", line)) for line in table}) == 1
    assert [int(line.split()[0]) for line in table[1:]] == list(range(result.nit + 1))
    assert float(table[-1].split()[2]) == pytest.approx(result.fun)


def test_the_history_is_a_data_frame_of_the_iterates():
    seen = []
    result = solve(callback=seen.append, history=True)
    frame = pandas.DataFrame(result.history)
    assert frame.nit.tolist() == list(range(result.nit + 1))
    path = np.stack(frame.x)
    assert_array_equal(path, [HS71.x0, *seen])
    assert_allclose(frame.fun, [*map(HS71.fun, path)])
    assert_allclose(frame.step[1:], abs(np.diff(path, axis=0)).max(1))
    assert frame.constr_violation[0] == pytest.approx(12)
    assert all(frame[column].dtype.kind in "if" for column in frame.columns.drop("x"))
    assert "history" not in solve()


def test_the_bar_counts_iterations_and_leaves_no_thread(capsys):
    threads = threading.active_count()
    result = solve(progress=True, maxiter=200)
    printed = capsys.readouterr()
    assert f"{result.nit}/{result.nit}" in printed.err and "fun=17.014" in printed.err
    assert not printed.out and threading.active_count() == threads


def test_the_bar_leaves_the_start_method_open_and_closes_on_an_error(monkeypatch, capsys):
    monkeypatch.delattr("tqdm.tqdm._lock", raising=False)
    monkeypatch.setattr("tqdm.std.TqdmDefaultWriteLock.create_mp_lock", pytest.fail)
    with pytest.raises(ZeroDivisionError):
        minimize(**BOWL, method=METHODS[0], callback=lambda x: 1 / 0, options={"progress": True})
    assert capsys.readouterr().err.endswith("\n")  # which only closing writes


def test_a_missing_extra_is_named(monkeypatch):
    result = solve(history=True)
    monkeypatch.setitem(sys.modules, "tqdm", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="`progress` extra.*pip install tqdm"):
        solve(progress=True)
    with pytest.raises(ImportError, match="`plot` extra: pip install matplotlib"):
        plot_convergence(result)


def test_ctrl_c_keeps_the_best_point_and_the_run_can_go_on():
    calls = []

    def fun(x):
        calls.append(x)
        if len(calls) == 15:
            signal.default_int_handler(signal.SIGINT, None)
        return rosen(x)

    problem = {"fun": fun, "x0": [-1.2, 1], "jac": rosen_der, "method": augmented_lagrangian}
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(**problem, options={"history": True})
    result = caught.value.result
    assert (result.success, result.status) == (False, Status.CALLBACK)
    assert result.fun == rosen(result.x) == min(r["fun"] for r in result.history) < 5
    assert minimize(**problem, options={"warm_start": result}).success


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_every_method_can_be_watched_and_interrupted(method, capsys):
    options = {"disp": True, "progress": True, "history": True}
    result = minimize(**BOWL, method=method, options=options)
    printed, frame = capsys.readouterr(), pandas.DataFrame(result.history)
    assert frame.nit.tolist() == list(range(result.nit + 1))
    assert_allclose(frame.fun, [*map(BOWL["fun"], frame.x)])
    assert printed.out.count(result.message) == 1 and f"{result.nit}it" in printed.err
    calls = iter(range(result.nfev * 2 // 3))

    def fun(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return BOWL["fun"](x)

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(**BOWL | {"fun": fun}, method=method, options=options)
    best = caught.value.result
    assert not best.success and best.history
    assert best.fun == BOWL["fun"](best.x) < frame.fun[0]


def test_the_convergence_plot_shows_the_history():
    result = solve(history=True)
    top, bottom = plot_convergence(result).axes
    assert_array_equal(top.lines[0].get_ydata(), [r["fun"] for r in result.history])
    assert [line.get_label() for line in bottom.lines] == ["optimality", "violation"]
    assert bottom.get_yscale() == "log"
    with pytest.raises(ValueError, match="history"):
        plot_convergence(solve())


def test_the_problem_plot_shows_the_region_and_the_path():
    result = solve(RING, history=True)
    figure = plot_problem(result, **RING.arguments(), window=[(-3.5, 2.5), (-2.5, 2.5)])
    (ax,) = figure.axes
    (path,) = [line for line in ax.lines if line.get_label() == "iterates"]
    assert_array_equal(path.get_xydata()[[0, -1]], [RING.x0, result.x])
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0]

    def shade(x, y):
        column, row = ax.transData.transform((x, y)).astype(int)
        return np.median(pixels[row - 4 : row + 5, column - 4 : column + 5])

    assert shade(-1.5, 0) == 255
    assert shade(-0.3, -0.3) == shade(-2.5, -2) == shade(-3.3, 0) < 230


def test_the_window_suits_each_variable_and_the_legend_tells_limits_apart():
    band = NonlinearConstraint(lambda x: 1e6 * x[0] + x[1] / 1e3, 1.8, 2.2)
    (ax,) = plot_problem([1e-6, 1e3], np.prod, constraints=band).axes
    assert_allclose([ax.get_xlim(), ax.get_ylim()], np.outer([1e-6, 1e3], [0.6, 1.4]))
    assert ax.get_legend_handles_labels()[1][:2] == ["constraints[0] ≥ 1.8", "constraints[0] ≤ 2.2"]


def test_the_problem_plot_calls_nothing_outside_the_bounds():
    def pieces(x):
        assert (x >= 0).all()
        return np.sqrt(x)

    figure = plot_problem([0, 0], pieces, bounds=[(0, None)] * 2)
    assert figure.axes[0].get_xlim()[0] < 0
    with pytest.raises(ValueError, match="two variables"):
        plot_problem([0, 0, 0], rosen)
    with pytest.raises(ValueError, match="`window`"):
        plot_problem([0, 0], rosen, window=[1, 0, 0, 1])
