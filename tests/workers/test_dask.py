"""`workers` on a real Dask cluster: two processes on the loopback interface."""

import os

import numpy as np
import pytest

from tests.support.black_box import assert_same_run, ineq, solve

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def problem(fun):
    return {"fun": fun, "x0": [0.5, -0.3], "constraints": ineq(lambda x: 1 - x @ x)}


def test_the_callers_exception_comes_back(client):
    call = problem(lambda x: {0.5: 1.0}[x[0]])
    with pytest.raises(KeyError):
        solve(**call, options={"workers": client.get_executor().map})


def test_the_clients_own_map_returns_futures_which_are_awaited(client):
    call = problem(lambda x: np.sum((x - 2) ** 2))
    spread = solve(**call, options={"workers": client.map, "maxiter": 2})
    assert_same_run(spread, solve(**call, options={"maxiter": 2}))


def test_a_worker_that_dies_mid_run_changes_nothing(client, tmp_path):
    home, grave = os.getpid(), tmp_path / "died"

    def distance(x):
        if os.getpid() != home and x[1] > 0:  # past the start
            try:
                grave.touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return np.sum((x - 2) ** 2)

    result = solve(**problem(distance), options={"workers": client.get_executor().map})
    assert grave.exists() and result.success
    assert_same_run(result, solve(**problem(distance)))
