"""The worked examples of the papers whose methods the package implements."""

from collections.abc import Sequence

import numpy as np

from benchmarks.harness.problem import Array, Model

# squares @ x**2 + slopes @ x + constant
Quadratic = tuple[Sequence[float], Sequence[float], float]


def _separable(
    name: str,
    objective: Quadratic,
    rows: Sequence[Quadratic],
    limits: tuple[float, float],
    x0: Sequence[float],
    minimum: float,
) -> Model:
    """A model with no bounds, all of whose rows lie between the same limits."""
    square, slope, constant = (np.array(part, float) for part in objective)
    squares, slopes, constants = (np.array(part, float) for part in zip(*rows, strict=True))
    linear = np.array([not row.any() for row in squares])
    return Model(
        name=name,
        x0=np.array(x0, float),
        lower=np.full(len(x0), -np.inf),
        upper=np.full(len(x0), np.inf),
        row_lower=np.full(len(rows), limits[0], float),
        row_upper=np.full(len(rows), limits[1], float),
        objective=lambda x: float(square @ x**2 + slope @ x + constant),
        gradient=lambda x: 2 * square * x + slope,
        hessian=lambda x: np.diag(2 * square),
        rows=lambda x: squares @ x**2 + slopes @ x + constants,
        jacobian=lambda x: 2 * squares * x + slopes,
        row_hessian=lambda x, v: np.diag(2 * v @ squares),
        linear=linear,
        matrix=slopes[linear],
        offset=constants[linear],
        minima=(minimum,),
    )


def falk() -> Model:
    """Falk, section 6: the solution is (1, 1), with multipliers (2/3, 2/3)."""
    return _separable(
        "falk",
        objective=([1, 1], [-2, -4], 5),
        rows=[([0, -1], [1, 0], 0), ([0, 0], [-1, -1], 2)],
        limits=(0, np.inf),
        x0=[1, 0],
        minimum=1,
    )


def rosen_suzuki() -> Model:
    """Lasserre, section IV.3: the solution is (0, 1, 2, -1), with multipliers (2, 1, 0).

    The paper misprints the sign of x2 in the first constraint.
    """
    return _separable(
        "rosen_suzuki",
        objective=([1, 1, 2, 1], [-5, -5, -21, 7], 0),
        rows=[
            ([2, 1, 1, 0], [2, -1, 0, -1], -5),
            ([1, 1, 1, 1], [1, -1, 1, -1], -8),
            ([1, 2, 1, 2], [-1, 0, 0, -1], -10),
        ],
        limits=(-np.inf, 0),
        x0=[0, 0, 0, 0],
        minimum=-44,
    )


def circle() -> Model:
    """Bazaraa and Goode's Example 1, whose first QP is infeasible. The solution is (-1, -1)."""
    return _separable(
        "circle",
        objective=([0, 0], [1, 1], 0),
        rows=[([1, 1], [0, 0], -2)],
        limits=(0, 0),
        x0=[0, 0],
        minimum=-2,
    )


def cusp() -> Model:
    """Bazaraa and Goode's Example 3.1: no penalty is exact at (1, 0), which has no multipliers.

    The paper gives no start.
    """

    def rows(x: Array) -> Array:
        return np.array([x[1] + (x[0] - 1) * abs(x[0] - 1), x[0] + x[1]])

    return Model(
        name="cusp",
        x0=np.array([0.5, 0.1]),
        lower=np.zeros(2),
        upper=np.full(2, np.inf),
        row_lower=np.full(2, -np.inf),
        row_upper=np.array([0.0, 2.0]),
        objective=lambda x: float(-x @ x),
        gradient=lambda x: -2 * x,
        hessian=lambda x: -2 * np.eye(2),
        rows=rows,
        jacobian=lambda x: np.array([[2 * abs(x[0] - 1), 1], [1, 1]]),
        row_hessian=lambda x, v: np.diag([2 * v[0] * np.sign(x[0] - 1), 0]),
        linear=np.array([False, True]),
        matrix=np.ones((1, 2)),
        offset=np.zeros(1),
        minima=(-1.0,),
    )


EXAMPLES = {example.__name__: example for example in (circle, cusp, falk, rosen_suzuki)}
NAMES = list(EXAMPLES)


def load(name: str) -> Model:
    return EXAMPLES[name]()
