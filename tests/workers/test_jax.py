"""`workers` beside JAX, whose threads a forked process would wait for without end."""

import os
import sys

import pytest
from scipy.optimize import OptimizeWarning

from penaltymin.workers import worker_map
from tests.support.black_box import assert_same_run, ball, solve


def test_fresh_processes_take_lambdas_and_jaxs_precision(monkeypatch):
    pytest.importorskip("loky")
    jax = pytest.importorskip("jax")
    monkeypatch.setattr("penaltymin.workers._start_method", lambda: "fork")
    jax.devices()  # which starts its threads
    with jax.enable_x64(True), worker_map(2) as spread:
        found = spread(lambda name: (os.environ[name], "jax" in sys.modules), ["JAX_ENABLE_X64"])
    assert found == [("1", False)]


def test_without_loky_the_run_is_serial_and_says_so(monkeypatch):
    monkeypatch.setattr("penaltymin.workers._start_method", lambda: "fork")
    monkeypatch.setattr("penaltymin.workers._has_jax_started", lambda: True)
    monkeypatch.setitem(sys.modules, "loky", None)
    with pytest.warns(OptimizeWarning, match="`workers` is ignored.*JAX.*extra") as caught:
        assert_same_run(solve(**ball(), options={"workers": 2}), solve(**ball()))
    assert len(caught) == 1
