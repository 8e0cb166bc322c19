"""What the transcriptions of the papers share. None of it uses the library's own code."""

from itertools import combinations, islice
from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, minimize


def smooth(f, df, ddf, c, dc, ddc, x0, equalities=0):
    """Minimise f subject to c = 0 in the first rows and c <= 0 in the rest."""
    x0 = np.array(x0, float)
    is_equality = np.arange(len(c(x0))) < equalities
    rows = NonlinearConstraint(c, np.where(is_equality, 0, -np.inf), 0, jac=dc, hess=ddc)
    call = {"fun": f, "jac": df, "hess": ddf, "x0": x0, "constraints": rows}
    return SimpleNamespace(
        f=f, df=df, ddf=ddf, c=c, dc=dc, ddc=ddc, x0=x0, is_equality=is_equality, call=call
    )


# Rosen and Suzuki's objective and rows, each a sum of squares, a linear part and a constant.
_squares = np.array([[1, 1, 2, 1], [2, 1, 1, 0], [1, 1, 1, 1], [1, 2, 1, 2.0]])
_linear = np.array([[-5, -5, -21, 7], [2, -1, 0, -1], [1, -1, 1, -1], [-1, 0, 0, -1.0]])
SUZUKI = smooth(
    lambda x: _squares[0] @ x**2 + _linear[0] @ x,
    lambda x: 2 * _squares[0] * x + _linear[0],
    lambda x: np.diag(2 * _squares[0]),
    lambda x: _squares[1:] @ x**2 + _linear[1:] @ x - [5, 8, 10],
    lambda x: 2 * _squares[1:] * x + _linear[1:],
    lambda x, v: np.diag(2 * v @ _squares[1:]),
    x0=[0, 0, 0, 0],
)
PARABOLA = smooth(
    lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
    lambda x: 2 * (x - [1, 2]),
    lambda x: 2 * np.eye(2),
    lambda x: np.array([x[1] ** 2 - x[0], x[0] + x[1] - 2]),
    lambda x: np.array([[-1, 2 * x[1]], [1, 1]]),
    lambda x, v: np.diag([0, 2 * v[0]]),
    x0=[1, 0],
)
# An indefinite objective on a sphere, in a half space, in units far from one.
SPHERE = smooth(
    lambda x: x[0] * x[1] - 0.5 * x[2] ** 2 + 3 * x[0] + x[2],
    lambda x: np.array([x[1] + 3, x[0], 1 - x[2]]),
    lambda x: np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1.0]]),
    lambda x: np.array([0.1 * (x @ x - 100), x[1] - 4]),
    lambda x: np.array([0.2 * x, [0, 1, 0]]),
    lambda x, v: 0.2 * v[0] * np.eye(3),
    x0=[2, 1, 0.5],
    equalities=1,
)


def run(method, call, **options):
    """The result of a published run, with what the callback saw as `steps`."""
    steps = []
    result = minimize(
        **call,
        method=method,
        callback=lambda intermediate_result: steps.append(intermediate_result),
        options={"published": True, **options},
    )
    result.steps = steps
    return result


def assert_follows(transcription, count, method, call, atol=1e-8, **options):
    """The first iterates of the published method are those that the generator yields."""
    result = run(method, call, maxiter=count, **options)
    expected = list(islice(transcription, count))
    assert len(result.steps) == len(expected) == count
    assert_allclose([step.x for step in result.steps], expected, rtol=0, atol=atol)
    assert result.restarts == 0
    return result


def solve_qp(H, g, A, b, equalities=0):
    """Minimise g'd + d'Hd / 2 with Ad <= b, by trying every active set. Gives d and the duals."""
    for size in range(len(b) - equalities + 1):
        for chosen in combinations(range(equalities, len(b)), size):
            rows, duals = [*range(equalities), *chosen], np.zeros(len(b))
            K = np.block([[H, A[rows].T], [A[rows], np.zeros((len(rows),) * 2)]])
            if np.linalg.matrix_rank(K) == len(K):
                d, duals[rows] = np.split(np.linalg.solve(K, np.append(-g, b[rows])), [len(g)])
                if (A @ d <= b + 1e-9).all() and (duals[equalities:] >= -1e-9).all():
                    return d, duals
    raise AssertionError("no solution")


def newton_minimum(value, gradient, x):
    """The minimiser of a convex function that is inf outside its domain."""
    for _ in range(100):
        g = gradient(x)
        H = np.array([gradient(x + 1e-30j * e).imag / 1e-30 for e in np.eye(len(x))])
        d, t = -np.linalg.solve(H, g), 1.0
        while not value(x + t * d) <= value(x) + 0.1 * t * g @ d + 1e-13:
            t /= 2
        x = x + t * d
        if abs(d).max() < 1e-11:
            return x
    raise AssertionError("no minimum")
