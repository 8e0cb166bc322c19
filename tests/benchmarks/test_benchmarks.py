"""The benchmark runner's verdicts, limits, storage and reports."""

import os
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeResult, approx_fprime

import penaltymin
from benchmarks import compare
from benchmarks.cutest import warm
from benchmarks.dense import timing as dense
from benchmarks.harness import profiles, records, report, runner, scoring
from benchmarks.harness.problem import Problem, perturbed
from benchmarks.harness.records import Job, Run, Setting
from benchmarks.harness.scoring import Outcome
from benchmarks.large import timing as large
from benchmarks.papers import models as papers

GRADIENTS = Setting("gradients")
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="the runner forks")


class UnsupportedProblem(ValueError):
    pass


def answering(x, success=True):
    def method(fun, x0, **_):
        return OptimizeResult(x=np.array(x), fun=fun(np.array(x)), success=success, message="")

    return method


def raising(error):
    def method(*_, **__):
        raise error

    return method


def endless(*_, **__):
    while True:
        pass


@forks
@pytest.mark.parametrize(
    ("method", "outcome"),
    [
        (answering([1, 1]), Outcome.SOLVED),
        (answering([1, 1 - 1e-4]), Outcome.INEXACT),
        (answering([1, 0]), Outcome.FALSE_SUCCESS),
        (answering([1, 2]), Outcome.FALSE_SUCCESS),
        (answering([np.nan, 1]), Outcome.FALSE_SUCCESS),
        (answering([1, 1], success=False), Outcome.FAILED),
        (raising(UnsupportedProblem("needs bounds")), Outcome.REFUSED),
        (raising(ValueError("a bug")), Outcome.RAISED),
        (lambda *_, **__: os._exit(3), Outcome.CRASHED),
        (endless, Outcome.TIME_LIMIT),
    ],
)
def test_outcome_is_decided_by_the_runner(monkeypatch, method, outcome):
    monkeypatch.setattr(penaltymin, "candidate", method, raising=False)
    job = Job("falk", "candidate", GRADIENTS)
    runs = dict(runner.run_all(papers.load, [job], cpu_seconds=0.3))
    assert runs[job].outcome == outcome


def test_a_kkt_point_counts_without_a_known_minimum():
    model = replace(papers.rosen_suzuki(), minima=())
    quality = scoring.measure(model, np.array([0.0, 1, 2, -1]))
    assert_allclose(quality, [-44, 0, 0], atol=1e-12)
    assert scoring.classify(True, quality, model.minima) == Outcome.SOLVED


@pytest.mark.parametrize("name", papers.NAMES)
def test_derivatives_hold_in_random_units(name):
    problem = Problem.in_random_units(perturbed(papers.load(name), 0.1, seed=1), seed=1)
    x, v = problem.x0, 1 / problem.row_units
    for function, derivative in [
        (problem.objective, problem.gradient(x)),
        (problem.gradient, problem.hessian(x)),
        (problem.rows, problem.jacobian(x)),
        (lambda y: v @ problem.jacobian(y), problem.row_hessian(x, v)),
    ]:
        differences = approx_fprime(x, function, 1e-7 * problem.variable_units)
        assert_allclose(differences, np.squeeze(derivative), rtol=1e-4)


def test_perturbed_starts_are_seeded_and_inside_the_bounds():
    first, again, other = (perturbed(papers.cusp(), 5, seed).x0 for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert np.all(first != other)
    assert min(*first, *other) >= 0


def test_performance_ratios():
    ratios = profiles.performance_ratios([[2, 9, np.inf, np.inf], [4, 3, 5, np.inf]])
    assert_array_equal(ratios, [[1, 3, np.inf, np.inf], [2, 1, 1, np.inf]])


def test_report_gives_the_cost_and_names_the_losses():
    solved = Outcome.SOLVED
    results = {
        "ours": [(solved, 20), (solved, 80), (Outcome.FAILED, 1), (Outcome.REFUSED, 0)],
        "slsqp-tight": [(solved, 10)] * 4,
    }
    names = ["first", "second", "lost", "foreign"]
    runs = {
        Job(name, solver, GRADIENTS): Run(outcome, evaluations=evaluations)
        for solver, row in results.items()
        for name, (outcome, evaluations) in zip(names, row, strict=True)
    }
    comparison = report.Comparison(runs, names, list(results), GRADIENTS)
    assert comparison.relative_evaluations("ours") == pytest.approx(4)
    heading, losses = report.misses(comparison, "ours")
    assert "peer and not by ours" in heading
    assert [name for name in names if name in losses] == ["lost"]


@forks
def test_command_writes_its_files_and_reruns_only_our_methods(tmp_path, monkeypatch, capsys):
    command = ["candidate", "--peers", "slsqp", "--only", "falk", "--output", str(tmp_path)]
    ours, peer = (Job("falk", solver, GRADIENTS) for solver in ("candidate", "slsqp"))
    stored = []
    for x in ([1, 0], [1, 1]):
        monkeypatch.setattr(penaltymin, "candidate", answering(x), raising=False)
        compare.main([*command, "--workers", "2"])
        stored.append(records.read(tmp_path / "papers.csv"))
    assert [runs[ours].outcome for runs in stored] == [Outcome.FALSE_SUCCESS, Outcome.SOLVED]
    assert stored[0][peer] == stored[1][peer]  # down to the microseconds taken
    assert (tmp_path / "papers-gradients-subset.md").read_text() in capsys.readouterr().out
    assert (tmp_path / "papers-gradients-subset.png").read_bytes().startswith(b"\x89PNG")


def test_dense_comparison_notices_a_wrong_minimum():
    call = dense.four_variables(4)
    assert dense.time_beside_slsqp(call, "SLSQP", repeats=1)[2]
    assert not dense.time_beside_slsqp(call, answering(call["x0"]), repeats=1)[2]


def test_dense_command_reports_the_warm_start_ratio(capsys):
    dense.main(["--only", "warm", "--largest", "4"])
    row = capsys.readouterr().out.splitlines()[-1]
    name, _, warm, cold, ratio, same = (cell.strip() for cell in row.strip("|").split("|"))
    assert (name, same) == ("four_variables", "yes")
    assert float(ratio) == pytest.approx(float(warm) / float(cold), abs=0.02)


@forks
def test_the_large_benchmark_agrees_with_ipopt(capsys):
    pytest.importorskip("casadi")
    large.main(["--sizes", "450", "900", "--only", "van_der_pol", "rocket"])
    printed = capsys.readouterr().out
    assert printed.count("| yes") == 4
    assert "over the 2 that both solve" in printed and "Growth from 450 to 900" in printed


def test_a_warm_start_needs_less_the_smaller_the_change():
    model = papers.load("rosen_suzuki")
    unchanged, changed = (warm.warm_over_cold(model, change) for change in (0.0, 0.01))
    assert unchanged < changed < 0.5


@pytest.mark.parametrize("mode", ["shifted", "priced", "noisy"])
def test_a_disguise_leaves_the_minimum_where_it_was(mode):
    run = runner.run(papers.rosen_suzuki(), Job("", "augmented_lagrangian", Setting(mode, seed=1)))
    assert run.outcome == Outcome.SOLVED and run.fun == pytest.approx(-44, rel=1e-4)
