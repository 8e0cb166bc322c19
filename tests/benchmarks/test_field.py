"""The benchmark on application models, with tiny models in each of its file formats."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from benchmarks.field import sources, timing
from benchmarks.field.report import Report
from benchmarks.field.sources import Entry
from benchmarks.harness import records
from benchmarks.harness.records import Run
from benchmarks.harness.scoring import Outcome

# The largest a * b on a quarter of a circle of radius 2 is 2.
CIRCLE = """* A comment; with a semicolon
Variables a,b,objvar; Positive Variables a,b; Equations e1,e2;
e1..  - a*b + objvar =E= 0;
e2..  sqr(a) + b**2
      =L= 4;
a.l = 1; b.l = 0.5; b.up = 1.5E1;
Model m / all /;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
Solve m using NLP maximizing objvar;
"""
# y = max(x - 1, 0), so (x - 3)^2 + y^2 is least at x = 2.
PAIR = """Variables x,y,objvar; Positive Variables y; Equations e1,e2;
e1.. - (power(x - 3,2) + sqr(y)) + objvar =E= 0;
e2.. y - x =G= -1;
x.l = 3; y.l = 2;
Model m / e1,e2.y /;
Solve m using MPEC minimizing objvar;
"""
# A line without loss carries 50 MW, at a cost of 0.01 * 50^2 + 2 * 50 + 3. A cheap plant is off.
GRID = """mpc.baseMVA = 100.0;
mpc.bus = [ 1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 7 1 50 10 0 0 1 1 0 230 1 1.1 0.9; ]; % two
mpc.gen = [ 1 0 0 90 -90 1 100 1 200 0; 7 0 0 90 -90 1 100 0 200 0; ];
mpc.gencost = [ 2 0 0 3 0.01 2 3; 2 0 0 3 0 0.1 0; ];
mpc.branch = [ 1 7 0 0.1 0 200 200 200 0 0 1 -30 30; ];
"""
MINIMA = {"global/circle": -2.0, "mpec/pair": 2.0, "opf/case2": 128.0, "qp/plane": 3.5}


@pytest.fixture
def downloads(tmp_path):
    files = {
        "gamsworld/GlobalLib/scalar_models/circle.gms": CIRCLE,
        "gamsworld/MPECLib/scalar_models/pair.gms": PAIR,
        "pglib-opf/api/pglib_opf_case2.m": GRID,
        "qpbenchmark/data/PLANE.mat": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    rows = sparse.csc_array([[1.0, 1], [1, 0], [0, 1]])  # a + b >= 3 and a <= 1
    plane = {"P": sparse.eye_array(2).tocsc(), "q": [0, 0], "r": 1, "A": rows}
    savemat(tmp_path / name, plane | {"l": [3, -1e20, -1e20], "u": [1e20, 1, 1e20]})
    listed = {name: {"variables": 2, "minima": []} for name in MINIMA}
    (tmp_path / "list.json").write_text(json.dumps(listed))
    return tmp_path


def run_command(folder, *flags):
    pytest.importorskip("casadi")
    timing.main([str(folder), f"--list={folder / 'list.json'}", f"--output={folder}", *flags])
    return records.read(folder / "field.csv")


@pytest.mark.parametrize("mode", ["gradients", "hessians"])
def test_both_solvers_reach_the_minimum_in_every_format(downloads, mode, capsys):
    runs = run_command(downloads, "--mode", mode)
    assert len(runs) == 2 * len(MINIMA)
    for job, run in runs.items():
        assert run.outcome == Outcome.SOLVED, job
        assert run.fun == pytest.approx(MINIMA[job.problem], rel=1e-5), job
    assert f"{mode}: 4 of 4 models" in capsys.readouterr().out


def test_only_our_solver_is_run_again_if_asked(downloads):
    first = run_command(downloads, "--only", "qp")
    marked = [(job, run._replace(message="stored")) for job, run in first.items()]
    records.append(downloads / "field.csv", marked)
    second = run_command(downloads, "--only", "qp/plane", "--rerun", "ours")
    messages = {job.solver: run.message for job, run in second.items()}
    assert messages == {"augmented_lagrangian": "success", "ipopt": "stored"}


def test_a_solve_ends_at_the_limit(downloads):
    runs = run_command(downloads, "--only", "opf", "--seconds", "1e-6", "--method", "barrier")
    assert {job.solver: run.outcome for job, run in runs.items()}["barrier"] == Outcome.TIME_LIMIT


def test_the_check_sees_a_violation_and_a_slope(downloads):
    pytest.importorskip("casadi")
    from benchmarks.field.runs import load

    model = load(next(downloads.rglob("circle.gms")))
    assert model.quality(np.full(2, 2**0.5), [0.5]) == pytest.approx((-2, 0, 0), abs=1e-12)
    assert model.quality(np.full(2, 2.0), [0.5]).violation == 4 / 16
    assert model.quality(np.ones(2), [0.0]).kkt == 1
    assert model.quality(np.ones(2), [0.5]).kkt == 0.5  # a multiplier on a slack row


def test_a_digest_tells_models_of_one_name_apart(downloads):
    wanted = next(downloads.rglob("circle.gms"))
    entries = {"global/circle": Entry(2, (), sources.digest_of(wanted))}
    wanted.write_bytes(CIRCLE.replace("\n", "\r\n").encode())
    for namesake in ("circle.gms", "qpbenchmark/circle.gms"):
        (downloads / namesake).write_text(PAIR)
    assert sources.located(downloads, entries) == {"global/circle": wanted}
    wanted.unlink()
    assert sources.located(downloads, entries) == {}


def test_the_report_counts_faults_and_charges_them_the_limit():
    entries = {"a/quick": Entry(5, ()), "a/denied": Entry(100, ()), "b/wrong": Entry(399, ())}
    solved = Run(Outcome.SOLVED, seconds=0.1, iterations=3)
    denied, wrong = Run(Outcome.FAILED, message="infeasible"), Run(Outcome.FALSE_SUCCESS)
    ours = dict(zip(entries, (solved, denied, wrong), strict=True))
    text = Report("ours", entries, ours, dict.fromkeys(entries, solved), 5.0).markdown()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    mean = (0.2 * 5.1 * 5.1) ** (1 / 3) - 0.1
    assert ["ours", "1", "1", "0", "0", "0", "1", f"{mean:.3f}"] in rows
    assert ["100 to 399", "2", "0", "2", "5.000", "0.100", "50.00"] in rows
    assert [row[0] for row in rows if row and "/" in row[0]] == ["a/denied", "b/wrong"]


def test_every_listed_model_has_a_minimum_and_a_digest():
    entries = sources.listed(sources.LIST)
    assert len(entries) == 261
    assert all(entry.minima and entry.digest for entry in entries.values())
