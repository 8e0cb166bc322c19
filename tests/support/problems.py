"""Small problems with known solutions and multipliers, for crossing with every method.

For example:

    @pytest.mark.parametrize("problem", select(convex=True, has_equalities=False), ids=str)
    def test_method(problem):
        problem.assert_solved(minimize(**problem.arguments(derivatives=1), method=method))
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
    rosen_hess,
)

from benchmarks.harness.problem import Problem
from benchmarks.papers import models as papers


@dataclass(frozen=True, kw_only=True, eq=False)
class KnownProblem:
    """`v` follows trust-constr: an array per constraint, bounds last, and grad + J.T @ v = 0."""

    name: str
    fun: Callable
    jac: Callable
    hess: Callable
    x0: Sequence
    bounds: Bounds | None = None
    constraints: Sequence = ()
    solution: Sequence
    v: Sequence = ()
    convex: bool

    def __str__(self):
        return self.name

    @property
    def minimum(self):
        return self.fun(np.array(self.solution, float))

    @property
    def unconstrained(self):
        """No constraints other than, perhaps, bounds."""
        return not self.constraints

    @property
    def linear(self):
        """No constraint is nonlinear."""
        return all(isinstance(c, LinearConstraint) for c in self.constraints)

    @property
    def has_equalities(self):
        return any(np.any(np.equal(c.lb, c.ub)) for c in self.constraints)

    @property
    def finite_bounds(self):
        return self.bounds is not None and np.isfinite([self.bounds.lb, self.bounds.ub]).all()

    def arguments(self, derivatives=1):
        """Keywords for `minimize`, with no (0), first (1) or also second (2) derivatives."""

        def given(source):
            return {name: getattr(source, name) for name in ("jac", "hess")[:derivatives]}

        constraints = [
            c
            if isinstance(c, LinearConstraint)
            else NonlinearConstraint(c.fun, c.lb, c.ub, **given(c))
            for c in self.constraints
        ]
        start = np.array(self.x0, float)
        return dict(
            fun=self.fun, x0=start, bounds=self.bounds, constraints=constraints, **given(self)
        )

    def assert_solved(self, result, atol=1e-4):
        assert result.success, result.message
        assert_allclose(result.x, self.solution, rtol=0, atol=atol)
        assert_allclose(result.fun, self.minimum, rtol=atol, atol=atol)

    def assert_multipliers(self, result, atol=1e-3):
        for found, expected in zip(result.v, self.v, strict=True):
            assert_allclose(found, expected, rtol=0, atol=atol)


def quadratic(matrix, slope):
    """`fun`, `jac` and `hess` of x @ matrix @ x / 2 + slope @ x."""
    matrix, slope = np.array(matrix, float), np.array(slope, float)
    return {
        "fun": lambda x: x @ matrix @ x / 2 + slope @ x,
        "jac": lambda x: matrix @ x + slope,
        "hess": lambda x: matrix.copy(),
    }


def squared_norm_between(lower, upper):
    return NonlinearConstraint(
        lambda x: np.array([x @ x]),
        lower,
        upper,
        jac=lambda x: 2 * x[None, :],
        hess=lambda x, v: 2 * v[0] * np.eye(len(x)),
    )


def _from_paper(model, **known):
    arguments = Problem(model).arguments(derivatives=2) | {"bounds": None}
    return KnownProblem(name=model.name, **arguments, **known)


def _product_hessian(x):
    hessian = x.prod() / np.outer(x, x)
    return hessian - np.diag(np.diag(hessian))


def _hs71_gradient(x):
    total = x[:3].sum()
    return np.array([x[3] * (x[0] + total), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])


def _hs71_hessian(x):
    a, d, corner = x[0], x[3], x[0] + x[:3].sum()
    return np.array([[2 * d, d, d, corner], [d, 0, 0, a], [d, 0, 0, a], [corner, a, a, 0]])


ROSENBROCK = KnownProblem(
    name="rosenbrock",
    fun=rosen,
    jac=rosen_der,
    hess=rosen_hess,
    x0=[-1.2, 1],
    solution=[1, 1],
    convex=False,
)
BOX = KnownProblem(
    name="box",
    **quadratic([[2, 1, 0], [1, 2, 1], [0, 1, 2]], [-4.5, -1, 3]),
    x0=[0.2, -0.3, 0.4],
    bounds=Bounds([-1, -1, -1], [1, 1, 1]),
    solution=[1, 0.5, -1],
    v=[[2, 0, -1.5]],
    convex=True,
)
PLANE = KnownProblem(
    name="plane",
    **quadratic(np.diag([1, 2, 4]), [0, 0, 0]),
    x0=[3, -1, 1],
    constraints=[LinearConstraint([[1, 1, 1]], 7, 7)],
    solution=[4, 2, 1],
    v=[[-4]],
    convex=True,
)
HS35 = KnownProblem(
    name="hs35",
    **quadratic([[4, 2, 2], [2, 4, 0], [2, 0, 2]], [-8, -6, -4]),
    x0=[0.5, 0.5, 0.5],
    bounds=Bounds([0, 0, 0], [np.inf] * 3),
    constraints=[LinearConstraint([[1, 1, 2]], -np.inf, 3)],
    solution=[4 / 3, 7 / 9, 4 / 9],
    v=[[2 / 9], [0, 0, 0]],
    convex=True,
)
LINEAR_PROGRAMME = KnownProblem(
    name="linear_programme",
    **quadratic(np.zeros((2, 2)), [-3, -5]),
    x0=[1, 1],
    bounds=Bounds([0, 0], [4, 6]),
    constraints=[LinearConstraint([[3, 2], [1, -1]], [-np.inf, -5], [18, np.inf])],
    solution=[2, 6],
    v=[[1, 0], [0, 3]],
    convex=True,
)
ENTROPY = KnownProblem(
    name="entropy",
    fun=lambda p: p @ np.log(p / [1, 2, 3, 4]),
    jac=lambda p: np.log(p / [1, 2, 3, 4]) + 1,
    hess=lambda p: np.diag(1 / p),
    x0=[0.4, 0.3, 0.2, 0.1],
    bounds=Bounds([0.001] * 4, [1] * 4),
    constraints=[LinearConstraint([[1, 1, 1, 1]], 1, 1)],
    solution=[0.1, 0.2, 0.3, 0.4],
    v=[[np.log(10) - 1], [0, 0, 0, 0]],
    convex=True,
)
FALK = _from_paper(papers.falk(), solution=[1, 1], v=[[-2 / 3], [-2 / 3]], convex=True)
ROSEN_SUZUKI = _from_paper(
    papers.rosen_suzuki(), solution=[0, 1, 2, -1], v=[[2, 1, 0]], convex=True
)
SLICED_BALL = KnownProblem(
    name="sliced_ball",
    **quadratic(np.zeros((3, 3)), [-2, -3, -1]),
    x0=[3, -2, 1],
    bounds=Bounds([-4] * 3, [4] * 3),
    constraints=[squared_norm_between(-np.inf, 9), LinearConstraint([[1, 1, -1]], 1, 1)],
    solution=[1, 2, 2],
    v=[[0.5], [1], [0, 0, 0]],
    convex=True,
)
# Full steps along the circle raise both the objective and the violation.
MARATOS = KnownProblem(
    name="maratos",
    **quadratic(4 * np.eye(2), [-1, 0]),
    x0=[np.cos(1), np.sin(1)],
    constraints=[squared_norm_between(1, 1)],
    solution=[1, 0],
    v=[[-1.5]],
    convex=False,
)
RING = KnownProblem(
    name="ring",
    **quadratic(2 * np.eye(2), [-0.6, -0.8]),
    x0=[1.5, 0.2],
    bounds=Bounds([-3, -3], [3, 3]),
    constraints=[squared_norm_between(1, 4)],
    solution=[0.6, 0.8],
    v=[[-0.5], [0, 0]],
    convex=False,
)
HS71 = KnownProblem(
    name="hs71",
    fun=lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    jac=_hs71_gradient,
    hess=_hs71_hessian,
    x0=[1, 5, 5, 1],
    bounds=Bounds([1] * 4, [5] * 4),
    constraints=[
        NonlinearConstraint(
            lambda x: np.array([x.prod()]),
            25,
            np.inf,
            jac=lambda x: x.prod() / x[None, :],
            hess=lambda x, v: v[0] * _product_hessian(x),
        ),
        squared_norm_between(40, 40),
    ],
    solution=[1, 4.742999637, 3.821149984, 1.379408293],
    v=[[-0.552293660], [0.161468567], [-1.087871229, 0, 0, 0]],
    convex=False,
)

PROBLEMS = [value for value in list(globals().values()) if isinstance(value, KnownProblem)]


def select(**tags):
    """Those with these tags: convex, linear, has_equalities, finite_bounds, unconstrained."""
    return [p for p in PROBLEMS if all(getattr(p, tag) == wanted for tag, wanted in tags.items())]
