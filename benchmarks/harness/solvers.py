"""Our methods and their peers, all behind one call: solve(problem, derivatives) -> Answer."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

import penaltymin
from benchmarks.harness.problem import Array, Problem

BASELINE = "slsqp-tight"
PUBLISHED = "-published"  # ends the name of a method that runs as its paper prints it


class Answer(NamedTuple):
    x: Array
    success: bool
    message: str
    iterations: int | None = None


class Solver(NamedTuple):
    solve: Callable[[Problem, int], Answer]
    derivatives: tuple[int, ...] = (0, 1, 2)
    package: str = "scipy"


def _minimize(problem: Problem, derivatives: int, method: Any, **options: Any) -> Answer:
    result = minimize(method=method, options=options, **problem.arguments(derivatives))
    return Answer(result.x, bool(result.success), str(result.message), result.get("nit"))


def _patterns(problem: Problem) -> tuple[Any, Any]:
    """Where the Jacobian and the Hessian's lower triangle are nonzero, at no cost to the solver."""
    rng = np.random.default_rng(0)
    jacobian, hessian = np.zeros((problem.m, problem.n), bool), np.eye(problem.n, dtype=bool)
    for _ in range(3):
        x = np.clip(problem.x0, problem.lower, problem.upper) + 0.1 * rng.random(problem.n)
        jacobian |= problem.jacobian(x) != 0
        hessian |= problem.hessian(x) != 0
        hessian |= problem.row_hessian(x, rng.random(problem.m)) != 0
    problem.restart_costs()
    return np.nonzero(jacobian), np.nonzero(np.tril(hessian))


def _in_place(function: Callable[..., Array]) -> Callable[..., None]:
    """The C convention, in which the last argument receives the result."""

    def call(x: Array, *rest: Any) -> None:
        rest[-1][:] = function(np.array(x, float), *rest[:-1])

    return call


def _ipopt(problem: Problem, derivatives: int) -> Answer:
    import ipyopt

    in_jacobian, in_hessian = _patterns(problem)

    def hessian(x: Array, multipliers: Array, weight: float) -> Array:
        return (weight * problem.hessian(x) + problem.row_hessian(x, multipliers))[in_hessian]

    options: dict[str, Any] = {"print_level": 0, "sb": "yes", "max_iter": 3000}
    if derivatives < 2:
        options["hessian_approximation"] = "limited-memory"
    nlp = ipyopt.Problem(
        *(problem.n, problem.lower, problem.upper),
        *(problem.m, problem.row_lower, problem.row_upper),
        *(in_jacobian, in_hessian),
        *(problem.objective, _in_place(problem.gradient)),
        *(_in_place(problem.rows), _in_place(lambda x: problem.jacobian(x)[in_jacobian])),
        _in_place(hessian) if derivatives == 2 else None,
        ipopt_options=options,
    )
    x, _, status = nlp.solve(problem.x0.copy())
    return Answer(x, status in (0, 1), f"status {status}")  # 1 is "solved to acceptable level"


def _uno_model(problem: Problem, derivatives: int) -> Any:
    import unopy

    in_jacobian, in_hessian = _patterns(problem)

    def hessian(x: Array, weight: float, multipliers: Array) -> Array:
        rows = problem.row_hessian(x, np.array(multipliers))
        return (weight * problem.hessian(x) - rows)[in_hessian]

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, problem.n, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(list(problem.lower))
    model.set_variables_upper_bounds(list(problem.upper))
    model.set_objective(unopy.MINIMIZE, problem.objective, _in_place(problem.gradient))
    model.set_constraints(
        *(problem.m, _in_place(problem.rows), list(problem.row_lower), list(problem.row_upper)),
        *(len(in_jacobian[0]), in_jacobian[0].tolist(), in_jacobian[1].tolist()),
        _in_place(lambda x: problem.jacobian(x)[in_jacobian]),
    )
    model.set_initial_primal_iterate(list(problem.x0))
    if derivatives == 2:
        rows, columns = (indices.tolist() for indices in in_hessian)
        model.set_lagrangian_hessian(
            len(rows), unopy.LOWER_TRIANGLE, rows, columns, _in_place(hessian)
        )
        model.set_lagrangian_sign_convention(unopy.MULTIPLIER_NEGATIVE)
    return model


def _uno(problem: Problem, derivatives: int) -> Answer:
    import unopy

    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    result = solver.optimize(_uno_model(problem, derivatives))
    status = str(result.solution_status)
    return Answer(np.array(result.primal_solution)[: problem.n], "FEASIBLE_KKT" in status, status)


PEERS = {
    "slsqp": Solver(partial(_minimize, method="SLSQP"), (0, 1)),
    BASELINE: Solver(partial(_minimize, method="SLSQP", maxiter=1000, ftol=1e-10), (0, 1)),
    "trust-constr": Solver(partial(_minimize, method="trust-constr")),
    "ipopt": Solver(_ipopt, (1, 2), "ipyopt"),
    "uno": Solver(_uno, (1, 2), "unopy"),
}


def installed_peers() -> list[str]:
    return [name for name, peer in PEERS.items() if find_spec(peer.package)]


def named(name: str) -> Solver:
    """A peer, or else the penaltymin method of that name, at its defaults or as published."""
    if name in PEERS:
        return PEERS[name]
    options = {"published": True} if name.endswith(PUBLISHED) else {}
    method = getattr(penaltymin, name.removesuffix(PUBLISHED))
    return Solver(partial(_minimize, method=method, **options), package="penaltymin")
