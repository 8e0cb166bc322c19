"""Verdicts on constructed minima, saddles and degenerate points."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import SR1, Bounds, LinearConstraint, NonlinearConstraint, minimize

from benchmarks.cutest import certify_claims
from penaltymin import augmented_lagrangian, certify, minimax
from tests.support.problems import (
    HS71,
    PROBLEMS,
    ROSEN_SUZUKI,
    ROSENBROCK,
    quadratic,
    squared_norm_between,
)

STRICT = "strict local minimum"
INF = np.inf


def failed(certificate):
    tested = [c for c in certificate.conditions.values() if not np.isnan(c.value)]
    return [c.name for c in tested if not c.holds]


def ineq(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


FLOOR = ineq(lambda x: x[0] - 1, name="floor")


@pytest.mark.parametrize("derivatives", [0, 1, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_known_minima_are_certified_with_their_multipliers(problem, derivatives):
    certificate = certify(problem.solution, **problem.arguments(derivatives))
    assert certificate.verdict == STRICT, certificate
    assert all(condition.margin > 0 for condition in certificate.conditions.values())
    assert certificate.descent_direction is None
    problem.assert_multipliers(certificate, atol=1e-6)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_slsqp_points_are_certified_with_slsqp_multipliers(problem):
    arguments = problem.arguments()
    result = minimize(**arguments, method="SLSQP", tol=1e-12)
    certificate = certify(result, **arguments)
    assert certificate.verdict == STRICT, certificate
    if "multipliers" in result:  # since scipy 1.16
        assert_allclose(certificate.multipliers, result.multipliers, atol=1e-4)


@pytest.mark.parametrize("derivatives", [0, 2])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_points_near_a_minimum_are_not_certified(problem, derivatives):
    x = np.array(problem.solution) + 1e-2 * (np.array(problem.x0) - problem.solution)
    verdict = certify(x, **problem.arguments(derivatives)).verdict
    assert verdict in ("not stationary", "infeasible")


@pytest.mark.parametrize("along", [0.5, 0.9, 0.99, 0.999])
def test_the_floor_of_a_valley_is_not_stationary(along):
    x = np.array([along, along**2])
    certificate = certify(x, **ROSENBROCK.arguments(0))
    assert certificate.verdict == "not stationary"
    assert ROSENBROCK.jac(x) @ certificate.descent_direction < 0


def test_a_faint_slope_that_lasts_is_not_stationary():
    certificate = certify([0, 0.5], lambda x: x[0] + 2e-5 * x[1], bounds=[(0, 1)] * 2)
    assert certificate.verdict == "not stationary"
    assert_allclose(certificate.descent_direction, [0, -1], atol=1e-6)


@given(st.integers(0, 10**6))
def test_a_way_out_of_a_crowded_vertex_is_found(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(30, 8)) * 10.0 ** rng.uniform(-2, 2, 8)
    A[:, 0] = np.where(np.arange(30) < 20, 0, abs(A[:, 0]))
    cost = rng.uniform(0, 1, 20) @ A[:20]
    cost[0] = -0.01 * abs(cost).max()
    certificate = certify(np.zeros(8), lambda x: cost @ x, constraints=LinearConstraint(A, 0))
    assert certificate.verdict == "not stationary"
    direction = certificate.descent_direction
    assert cost @ direction < 0 and (A @ direction > -1e-5 * abs(A).max()).all()


def test_a_descent_direction_keeps_the_active_constraints():
    certificate = certify(
        [0, 1, 0],
        lambda x: x[0] + x[1] - x[2],
        bounds=[(0, 1)] * 3,
        constraints=LinearConstraint([[1, 1, 1]], 1, 1),
    )
    assert certificate.verdict == "not stationary"
    assert_allclose(certificate.descent_direction, np.array([0, -1, 1]) / 2**0.5, atol=1e-8)


def test_violations_are_named():
    certificate = certify(
        [2, -1],
        lambda x: np.sqrt(x[1]),
        bounds=[(None, None), (0, 1)],
        constraints=[ineq(lambda x: 1 - x[0], name="budget"), ineq(lambda x: x[0])],
    )
    assert certificate.verdict == "infeasible"
    assert certificate.violated == ("the lower bound on x[1]", "'budget'")
    assert failed(certificate) == ["feasibility"]


@pytest.mark.parametrize("offset", [0, 1e-9])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_a_saddle_gives_its_way_down(derivatives, offset):
    functions = dict([*quadratic([[2, 0], [0, -2]], [0, 0]).items()][: derivatives + 1])
    certificate = certify([offset, offset], **functions)
    assert (certificate.verdict, failed(certificate)) == ("not a minimum", ["curvature"])
    assert_allclose(abs(certificate.descent_direction), [0, 1], atol=1e-6)


@pytest.mark.parametrize(("x", "verdict"), [([-1, -1], STRICT), ([1, 1], "not a minimum")])
def test_the_curvature_of_a_constraint_decides(x, verdict):
    assert certify(x, np.sum, constraints=squared_norm_between(2, 2)).verdict == verdict


def test_negative_curvature_across_a_constraint_does_not_matter():
    assert certify([1, 0], lambda x: x[1] ** 2 - x[0] ** 2, bounds=[(-1, 1)] * 2).verdict == STRICT


@pytest.mark.parametrize(
    ("sign", "verdict"), [(1, "degenerate"), (-1, "not a minimum")], ids=["out", "in"]
)
def test_negative_curvature_counts_only_inside_the_critical_cone(sign, verdict):
    certificate = certify([0, 0], lambda x: sign * x[0] * x[1], bounds=[(0, 1)] * 2)
    assert certificate.verdict == verdict
    assert len(certificate.weakly_active) == 2
    assert sign > 0 or (certificate.descent_direction > 0).all()


def test_a_way_down_on_an_edge_of_the_critical_cone():
    functions = quadratic([[-1, 5, 0], [5, 2, 0], [0, 0, 1]], [0, 0, 0])
    certificate = certify([0, 0, 0], **functions, bounds=[(0, 1)] * 3)
    assert certificate.verdict == "not a minimum"
    assert_allclose(certificate.descent_direction, [1, 0, 0], atol=1e-9)


@pytest.mark.parametrize("x", [0, 1e-9, 1e-5, 1e-3])
@pytest.mark.parametrize("centre", [0, 1])
@pytest.mark.parametrize("derivatives", [0, 1, 2])
def test_a_quartic_is_degenerate_even_just_off_its_minimum(x, centre, derivatives):
    functions = {
        "fun": lambda x: (x[0] - centre) ** 4,
        "jac": lambda x: 4 * (x - centre) ** 3,
        "hess": lambda x: 12 * (x - centre) ** 2,
    }
    certificate = certify([centre + x], **dict([*functions.items()][: derivatives + 1]))
    assert (certificate.verdict, failed(certificate)) == ("degenerate", ["curvature"])


@pytest.mark.parametrize("x", [-1e-5, 0, 1e-5])
def test_an_inflection_is_not_a_minimum(x):
    functions = {"fun": lambda x: x[0] ** 3, "jac": lambda x: 3 * x**2, "hess": lambda x: 6 * x}
    certificate = certify([x], **functions)
    assert (certificate.verdict, certificate.descent_direction) == ("not a minimum", [-1])


@pytest.mark.parametrize(
    ("fun", "bounds", "verdict"),
    [
        (lambda x: x[1] ** 2 - x[0] ** 4, None, "not a minimum"),
        (lambda x: x[0] ** 3 - 3 * x[0] * x[1] ** 2, None, "not a minimum"),
        (lambda x: x[0] ** 4 + x[1] ** 3, None, "not a minimum"),
        (lambda x: x[0] ** 3 + x[1] ** 2, [(-1, 0), (-1, 1)], "not a minimum"),
        (lambda x: x[0] ** 3 + x[1] ** 2, [(0, 1), (-1, 1)], "degenerate"),
        (lambda x: (x[0] - x[1] + 1e-6) ** 2, None, "degenerate"),
    ],
)
def test_a_fall_of_higher_order_is_found_where_it_is_feasible(fun, bounds, verdict):
    certificate = certify([0, 0], fun, bounds=bounds)
    assert certificate.verdict == verdict
    assert verdict == "degenerate" or fun(1e-2 * certificate.descent_direction) < 0


@pytest.mark.parametrize("radius", [1 - 1e-6, 1, 1 + 1e-6])
def test_a_ring_of_minima_is_degenerate(radius):
    x = radius * np.array([0.6, 0.8])
    assert certify(x, lambda x: (x @ x - 1) ** 2, jac=lambda x: 4 * (x @ x - 1) * x).verdict == (
        "degenerate"
    )


@pytest.mark.parametrize("x", [1, 1 + 1e-7])
def test_a_weakly_active_constraint_is_named(x):
    certificate = certify([x, 2], lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, constraints=FLOOR)
    assert (certificate.verdict, failed(certificate)) == ("degenerate", ["complementarity"])
    assert certificate.weakly_active == certificate.active == ("'floor'",)


@pytest.mark.parametrize(("centre", "active"), [(1 + 2e-5, ()), (1 - 2e-5, ("'floor'",))])
def test_activity_is_resolved_more_finely_than_the_tolerance(centre, active):
    certificate = certify([1 + 1e-5], lambda x: (x[0] - centre) ** 2, constraints=FLOOR)
    assert (certificate.verdict, certificate.active) == (STRICT, active)


def test_dependent_constraints_are_named():
    rows = LinearConstraint([[1, 1, 0], [0, 0, 1], [2, 2, 0]], [2, 1, 4], [2, 1, 4])
    certificate = certify([1, 1, 1], lambda x: x @ x, constraints=rows)
    assert (certificate.verdict, failed(certificate)) == ("degenerate", ["independence"])
    assert certificate.dependent == ("constraints[0][0]", "constraints[0][2]")
    assert_allclose(rows.A.T @ certificate.v[0], [-2, -2, -2], atol=1e-6)


@given(st.integers(0, 10**6))
def test_multipliers_at_a_crowded_vertex_have_the_right_signs(seed):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(6, 3)) + [2, 0, 0], rng.normal(size=3)
    cost = (rng.uniform(0.1, 1, 6) ** 4) @ A
    rows = LinearConstraint(A, A @ x - rng.uniform(0, 1e-9, 6))
    certificate = certify(x, lambda x: cost @ x, jac=lambda x: cost, constraints=rows)
    assert certificate.verdict in ("degenerate", STRICT)
    assert (certificate.multipliers >= 0).all()
    assert_allclose(certificate.multipliers @ A, cost, atol=1e-7)


def test_a_saddle_under_dependent_constraints_is_still_found():
    circle = squared_norm_between(2, 2)
    assert certify([1, 1], np.sum, constraints=[circle, circle]).verdict == "not a minimum"


def test_a_tangent_that_leads_nowhere_is_no_way_down():
    only_the_origin = ineq(lambda x: -(x @ x))
    assert certify([0, 0], lambda x: -(x @ x), constraints=only_the_origin).verdict == "degenerate"


def test_a_cusp_has_no_multipliers():
    cusp = ineq(lambda x: (1 - x[0]) ** 3 - x[1])
    certificate = certify([1, 0], lambda x: -x[0], bounds=[(0, None)] * 2, constraints=cusp)
    assert certificate.verdict == "not stationary"
    assert certificate.dependent == ("constraints[0]", "the lower bound on x[1]")


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 1e12 + (x[0] - 1) ** 2,
        lambda x: abs(x[0] - 1),
        lambda x: round((x[0] - 1) ** 2, 1),
        lambda x: 1e-7 * (x[0] - 1) ** 2 + 1e-6 * np.sin(1e13 * x[0]),
    ],
    ids=["rounding", "kink", "steps", "noise"],
)
def test_differences_certify_nothing_that_they_cannot_see(fun):
    assert certify([1.0], fun).verdict == "degenerate"


def test_exact_derivatives_decide_what_differences_cannot():
    certificate = certify([1.0], lambda x: 1e12 + (x[0] - 1) ** 2, jac=lambda x: 2 * (x - 1))
    assert certificate.verdict == STRICT


def test_wrong_derivatives_are_not_believed():
    shifted = certify([2, 2], lambda x: x @ x, jac=lambda x: 2 * (x - 2))
    assert shifted.verdict == "not stationary"
    assert "`jac` of `fun`" in shifted.notes[0]
    saddle = quadratic([[2, 0], [0, -2]], [0, 0]) | {"hess": lambda x: 2 * np.eye(2)}
    assert certify([0, 0], **saddle).verdict == "not a minimum"
    assert certify([0, 0], **saddle | {"hess": SR1()}).verdict == "not a minimum"


@given(st.integers(-30, 30), st.integers(-30, 30), st.integers(-30, 30), st.booleans())
def test_the_verdict_is_the_same_in_any_units(objective, row, variable, is_off):
    f, c, u = 1.7**objective, 1.7**row, 1.7**variable
    rows = ROSEN_SUZUKI.constraints[0]
    certificate = certify(
        u * np.array([0, 1, 2, -1]) * (0.99 if is_off else 1),
        lambda x: f * ROSEN_SUZUKI.fun(x / u),
        constraints=NonlinearConstraint(lambda x: c * rows.fun(x / u), c * rows.lb, c * rows.ub),
        options={"x_scale": u} if u > 100 else None,
    )
    assert certificate.verdict == ("not stationary" if is_off else STRICT)
    assert is_off or certificate.v[0] * c / f == pytest.approx([2, 1, 0], abs=1e-5)


@pytest.mark.parametrize("units", [[1e-6, 1e6], [1e-4, 1], [1e-9, 1e-3], [1e5, 1e5]], ids=str)
@pytest.mark.parametrize(
    ("x", "fun", "circle", "verdict"),
    [
        ([1, 1], ROSENBROCK.fun, False, STRICT),
        ([0.5, 0.25], ROSENBROCK.fun, False, "not stationary"),
        ([1, 1], lambda x: (x - np.log(x)).sum(), False, STRICT),
        ([1e-12, 1], lambda x: x[0] ** 2 + (x[1] - 1) ** 2, False, STRICT),
        ([1, 1], lambda x: x[0] + (x[1] - 1) ** 2, False, "not stationary"),
        ([1, 1], lambda x: -x.sum(), True, STRICT),
        ([1, 1], np.sum, True, "not a minimum"),
        ([1.3, 1], np.sum, True, "infeasible"),
    ],
)
def test_each_variable_may_have_its_own_units(x, fun, circle, verdict, units):
    row = NonlinearConstraint(lambda x: (x / units) @ (x / units), 2, 2)
    problem = {"constraints": row} if circle else {"bounds": [(-1e-3 * u, None) for u in units]}
    assert certify(np.multiply(x, units), lambda x: fun(x / units), **problem).verdict == verdict


@pytest.mark.parametrize(
    ("x", "weight", "verdict"), [(1, 1, STRICT), (1, -1, "not a minimum"), (1.01, 1, None)]
)
def test_a_stiff_variable_hides_no_curvature_and_excuses_no_error(x, weight, verdict):
    found = certify([1, x], lambda x: 1e10 * (x[0] - 1) ** 2 + weight * (x[1] - 1) ** 2).verdict
    assert found == verdict if verdict else found != STRICT


@pytest.mark.parametrize(("x", "verdict"), [([1, 1], STRICT), ([0.5, 0.25], "not stationary")])
def test_x_scale_resolves_variables_far_from_their_origin(x, verdict):
    problem = {"jac": lambda x: ROSENBROCK.jac(x - 1e5), "options": {"x_scale": 1.0}}
    assert certify(np.add(x, 1e5), lambda x: ROSENBROCK.fun(x - 1e5), **problem).verdict == verdict


def test_constraints_may_be_an_iterator():
    certificate = certify([1], lambda x: (x[0] - 1) ** 2, constraints=iter([FLOOR]))
    assert certificate.active == ("'floor'",) and len(certificate.tilted()["constraints"]) == 1


@pytest.mark.parametrize(("centre", "verdict"), [(0, STRICT), (1e-7, "not stationary")])
def test_a_tiny_point_is_an_inexact_origin_only_if_the_solution_is_the_origin(centre, verdict):
    assert certify([2e-7], lambda x: (x[0] - centre) ** 2).verdict == verdict


@pytest.mark.parametrize("error", [1e-20, 1e-15, 1e-10])
@pytest.mark.parametrize("jac", [None, lambda x: [-2 * x[0], -2 * (x[1] - 1)]])
def test_an_inexact_origin_may_be_lost_in_the_rounding_of_the_functions(error, jac):
    disc = ineq(lambda x: 1 - x[0] ** 2 - (x[1] - 1) ** 2, jac=jac)
    certificate = certify([error, -error], lambda x: x[1], constraints=disc)
    assert (certificate.verdict, certificate.notes) == (STRICT, ())


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_random_quadratic_programmes_built_around_a_point(seed, is_minimum, with_jac):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    m = rng.integers(0, n)
    x, A, y = rng.normal(size=n), rng.normal(size=(m, n)), rng.uniform(0.5, 2, m)
    basis = np.linalg.qr(A.T, "complete")[0]
    curvatures = np.concatenate([rng.normal(size=m), rng.uniform(0.5, 2, n - m)])
    curvatures[-1] *= 1 if is_minimum else -1
    H = basis * curvatures @ basis.T
    functions = quadratic(H, -H @ x - y @ A)
    certificate = certify(
        x,
        functions["fun"],
        jac=functions["jac"] if with_jac else None,
        constraints=[LinearConstraint(A, -INF, A @ x)] if m else [],
    )
    assert certificate.verdict == (STRICT if is_minimum else "not a minimum")
    assert_allclose(certificate.multipliers, y, atol=1e-5)
    assert is_minimum or abs(certificate.descent_direction @ basis[:, -1]) > 0.5


def test_the_penalty_weights_make_the_penalty_exact():
    certificate = certify(ROSEN_SUZUKI.solution, **ROSEN_SUZUKI.arguments(2))
    weights, rows = certificate.penalty_weights, ROSEN_SUZUKI.constraints[0]
    assert (weights > [2, 1, 0]).all() and (weights < [2.5, 1.25, 0.1]).all()
    for x in ROSEN_SUZUKI.solution + 0.01 * np.random.default_rng(0).normal(size=(200, 4)):
        assert ROSEN_SUZUKI.fun(x) + weights @ np.maximum(rows.fun(x) - rows.ub, 0) > -44


def test_calls_stay_inside_the_bounds_and_kept_constraints():
    def fun(x, target):
        assert x @ x <= 1 and x[2] >= 0 and x[3] == 0.5
        return (x - target) @ (x - target), 2 * (x - target)

    ball = NonlinearConstraint(lambda x: x @ x, -INF, 1, jac=lambda x: 2 * x, keep_feasible=True)
    problem = {
        "args": (np.array([3, 4, -1, 0]),),
        "jac": True,
        "bounds": Bounds([-INF, -INF, 0, 0.5], [INF, INF, INF, 0.5]),
        "constraints": ball,
    }
    x = np.array([0.6, 0.8, 0, 0]) * (0.75 - 1e-12) ** 0.5 + [0, 0, 0, 0.5]
    certificate = certify(x, fun, **problem)
    assert certificate.verdict == STRICT
    y = 5 / 0.75**0.5 - 1
    assert_allclose(certificate.v[1], [0, 0, -2, -1 - y], atol=1e-6)
    assert certify(x + [0.1, 0, 0, 0], fun, **problem).violated == ("constraints[0]",)


def test_all_variables_fixed():
    assert certify([1, 2], np.sum, bounds=[(1, 1), (2, 2)]).verdict == STRICT


def distances(x):
    return ((x - np.array([[0, 0], [4, 0], [1, 3], [2, 1]])) ** 2).sum(1)


def test_a_minimax_solution_has_zero_in_the_hull_of_its_gradients():
    certificate = certify([2, 1], distances)
    assert certificate.verdict == STRICT
    assert certificate.active == ("fun[0]", "fun[1]", "fun[2]")
    assert certificate.fun == 5
    assert_allclose(certificate.piece_weights, [1 / 4, 5 / 12, 1 / 3, 0], atol=1e-7)


def test_the_result_of_minimax_is_certified():
    result = minimize(distances, [5.0, -3.0], method=minimax)
    certificate = certify(result, distances)
    assert certificate.verdict == STRICT
    assert_allclose(certificate.piece_weights[result.active], result.weights, atol=1e-6)


def test_a_kink_of_a_minimax_objective_need_not_be_stationary():
    certificate = certify([2, 1.5], distances)
    assert certificate.verdict == "not stationary"
    assert_allclose(certificate.descent_direction, [0, -1], atol=1e-6)


@pytest.mark.parametrize(("bend", "verdict"), [(1, STRICT), (-1, "not a minimum")])
def test_curvature_along_a_minimax_ridge(bend, verdict):
    certificate = certify(
        [0, 0],
        lambda x: np.array([x[0], -x[0] + bend * x[1] ** 2]),
        jac=lambda x: np.array([[1, 0], [-1, 2 * bend * x[1]]]),
        hess=lambda x, weights: np.diag([0, 2 * bend * weights[1]]),
    )
    assert (certificate.verdict, certificate.notes) == (verdict, ())


def test_minimax_groups_with_a_constraint():
    certificate = certify(
        [1, 0],
        lambda x: np.array([x[0], -x[0], 2 * x[1], -2 * x[1]]),
        constraints=ineq(lambda x: x.sum() - 1),
        options={"groups": ["a", "a", "b", "b"]},
    )
    assert certificate.verdict == STRICT
    assert_allclose(certificate.piece_weights, [1, 0, 0.75, 0.25], atol=1e-7)
    assert_allclose(certificate.multipliers, [1])


SQUARE = [(0, 1)] * 2
DEGENERATE = {
    "quartic": ([0, 0], {"fun": lambda x: x[0] ** 4 + x[1] ** 2}),
    "weak bound": ([0, 0], {"fun": lambda x: x @ x, "bounds": SQUARE}),
    "flat edge": (
        [0.5, 0.5],
        {"fun": np.sum, "bounds": SQUARE, "constraints": ineq(lambda x: x.sum() - 1)},
    ),
    "crowded vertex": (
        [1, 1],
        {"fun": np.sum, "constraints": LinearConstraint([[1, 0], [0, 1], [1, 1]], [1, 1, 2])},
    ),
    "ring": (
        [0.6, 0.8],
        {
            "fun": lambda x: (x @ x, 2 * x),
            "jac": True,
            "constraints": squared_norm_between(1, 1),
        },
    ),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", DEGENERATE)
def test_random_tilts_repair_degenerate_problems(name, seed):
    x, problem = DEGENERATE[name]
    certificate = certify(x, **problem)
    assert certificate.verdict == "degenerate"
    tilted = certificate.tilted(seed=seed)
    result = minimize(**tilted, method=augmented_lagrangian)
    assert certify(result, **tilted).verdict == STRICT
    assert result.fun == pytest.approx(certificate.fun, abs=0.02)


def test_a_tilt_is_seeded_and_leaves_the_problem_alone():
    x, problem = DEGENERATE["crowded vertex"]
    certificate = certify(x, **problem)
    first, again, other = (certificate.tilted(seed=s)["constraints"][0].lb for s in (1, 1, 2))
    assert (first == again).all() and (first != other).all()
    assert (problem["constraints"].lb == [1, 1, 2]).all()


def test_the_benchmark_tabulates_the_verdicts_on_claims(capsys):
    assert certify_claims.main(["--suite", "papers"]) == 0
    *lines, solved, _, false = capsys.readouterr().out.splitlines()
    certified = sum("solved" in line and STRICT in line for line in lines)
    assert certified and solved.startswith(f"| solved | {certified} |")
    assert false.startswith("| false success | 0 |")


def test_the_table_and_pickling():
    certificate = certify(HS71.solution, **HS71.arguments())
    lines = str(pickle.loads(pickle.dumps(certificate))).splitlines()
    assert lines[0] == "Verdict: strict local minimum"
    assert [line.split()[:2] for line in lines[2:7]] == [[n, "yes"] for n in certificate.conditions]
    assert lines[7:] == ["Active: constraints[1], constraints[0] and the lower bound on x[0]"]


@pytest.mark.parametrize(
    ("x", "keywords", "error", "words"),
    [
        ([np.nan], {}, ValueError, "`x` must"),
        ([[1, 2]], {}, ValueError, "`x` must"),
        ([1], {"constraint": ()}, TypeError, "`constraint` is not"),
        ([1], {"tol": 0}, ValueError, "`tol`"),
        ([1], {"fun": lambda x: np.nan}, ValueError, "NaN or inf at `x`"),
        ([1], {"fun": lambda x: [1, 2], "options": {"groups": [0]}}, ValueError, "`groups`"),
    ],
)
def test_bad_input(x, keywords, error, words):
    with pytest.raises(error, match=words):
        certify(x, **{"fun": np.sum} | keywords)
