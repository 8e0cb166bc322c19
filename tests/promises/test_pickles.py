"""Stored objects keep opening. Commit ead8455 wrote `pickles_v1/`, for the problem of `ball()`."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import penaltymin
from penaltymin import Status
from tests.support.black_box import NEAREST, assert_solved_at, ball, solve

FOLDER = Path(__file__).with_name("pickles_v1")
NAMES = sorted(path.stem for path in FOLDER.glob("*.pickle"))


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def test_a_result_is_whole_and_serves_as_a_warm_start():
    result = stored("result")
    assert result.status is Status.SUCCESS and len(result.history) == result.nit + 1
    assert_solved_at(result, NEAREST)
    warm = solve(**ball(), options={"warm_start": result})
    assert_solved_at(warm, NEAREST)
    assert warm.nfev < solve(**ball()).nfev


def test_results_within_a_result():
    assert_solved_at(stored("search_result").minima[0], NEAREST)


def test_statuses_and_methods_are_the_same_objects():
    assert [Status(int(s)) is s for s in stored("statuses")] == [True] * 8
    assert [getattr(penaltymin, m.__name__) is m for m in stored("methods")] == [True] * 12


def test_a_certificate_and_a_sensitivity():
    certificate, sensitivity = stored("certificate"), stored("sensitivity")
    assert isinstance(certificate, penaltymin.Certificate)
    assert all(condition.holds for condition in certificate.conditions.values())
    assert "strict local minimum" in repr(certificate) and sensitivity.certificate.active
    assert_allclose(sensitivity.x[:, 0], NEAREST / 3, atol=1e-5)


def test_a_report_on_derivatives():
    report = stored("derivative_report")
    assert not report.ok and "has 6 in row 0, column 1" in repr(report)


@pytest.mark.parametrize("name", NAMES)
def test_new_pickles_name_no_internal_module(name):
    assert not re.search(rb"penaltymin\.", pickle.dumps(stored(name)))


def test_loading_needs_no_earlier_import():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).certificate.verdict)"
    command = [sys.executable, "-c", script, FOLDER / "sensitivity.pickle"]
    printed = subprocess.check_output(command, cwd=FOLDER.parents[2], text=True)
    assert printed.strip() == "strict local minimum"
