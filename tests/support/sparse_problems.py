"""Sparse problems of any size in plain numpy, as keywords for `minimize`."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint


def van_der_pol(n):
    """Optimal control by the trapezoidal rule, with a bounded control and a bounded state."""
    k = n // 3
    dt, eye = 10 / (k - 1), sparse.eye_array(k, format="csr")
    change, mean, first = eye[1:] - eye[:-1], dt / 2 * (eye[1:] + eye[:-1]), eye[:1]

    def rows(x):
        p, q, u = x.reshape(3, k)
        rate = (1 - q**2) * p - q + u
        return np.concatenate([change @ p - mean @ rate, change @ q - mean @ p, [p[0], q[0] - 1]])

    def jacobian(x):
        p, q, _ = x.reshape(3, k)
        dynamics = [change - mean * (1 - q**2), mean * (2 * p * q + 1), -mean]
        blocks = [dynamics, [-mean, change, None], [first, None, None], [None, first, None]]
        return sparse.block_array(blocks, format="csr")

    def hessian(x, v):
        p, q, _ = x.reshape(3, k)
        w, zero = 2 * mean.T @ v[: k - 1], np.zeros(k)
        mixed = np.concatenate([w * q, zero])
        own = np.concatenate([zero, w * p, zero])
        return sparse.diags_array([mixed, own, mixed], offsets=[-k, 0, k], format="csr")

    return {
        "fun": lambda x: dt * x @ x,
        "x0": np.zeros(3 * k),
        "jac": lambda x: 2 * dt * x,
        "hess": lambda x: 2 * dt * sparse.eye_array(3 * k, format="csr"),
        "bounds": Bounds(np.repeat([-0.25, -np.inf, -1], k), np.repeat([np.inf, np.inf, 1], k)),
        "constraints": [NonlinearConstraint(rows, 0, 0, jac=jacobian, hess=hessian)],
    }


def nearest(target, **more):
    """Half the squared distance to a point, from the origin."""
    return {
        "fun": lambda x: np.sum((x - target) ** 2) / 2,
        "x0": np.zeros(target.size),
        "jac": lambda x: x - target,
        "hess": lambda x: sparse.eye_array(x.size),
        **more,
    }


def differences(n):
    """The matrix of `np.diff`."""
    return sparse.csr_array(sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n))


def budget(n):
    """A projection onto a simplex: one full row, and most bounds active. Also its solution."""
    target = np.random.default_rng(0).standard_normal(n)
    solution = np.maximum(target - 1, 0)
    total = LinearConstraint(sparse.csr_array(np.ones((1, n))), solution.sum(), solution.sum())
    return nearest(target, bounds=Bounds(0, np.inf), constraints=[total]), solution


def least_time(k):
    """From rest to rest over a distance of 1, with an acceleration of at most 1. That takes 2."""
    change, n = differences(k), 3 * k
    mean, each = abs(change) / (2 * (k - 1)), sparse.eye_array(k - 1) / (k - 1)
    changes = sparse.block_diag([change, change, sparse.csr_array((0, k))], "csr")
    rates = sparse.block_diag([sparse.csr_array((0, k)), mean, each, np.zeros((0, 1))]).tocsr()
    time = sparse.eye_array(1, n, k=n - 1, format="csr")

    def hessian(x, v):
        half = time.T @ sparse.csr_array((v @ rates)[None])
        return -half - half.T

    motion = NonlinearConstraint(
        lambda x: changes @ x - x[-1] * (rates @ x),
        0,
        0,
        jac=lambda x: changes - x[-1] * rates - sparse.csr_array((rates @ x)[:, None]) @ time,
        hess=hessian,
    )
    counts, ends = [2 * k, k - 1, 1], [0, k - 1, k, 2 * k - 1]
    lower, upper = np.repeat([-np.inf, -1, 0], counts), np.repeat([np.inf, 1, np.inf], counts)
    lower[ends] = upper[ends] = [0, 1, 0, 0]
    return {
        "fun": lambda x: x[-1],
        "x0": np.concatenate([np.linspace(0, 1, k), np.full(k, 0.2), np.zeros(k - 1), [5]]),
        "jac": lambda x: time.toarray()[0],
        "hess": lambda x: sparse.csr_array((n, n)),
        "bounds": Bounds(lower, upper),
        "constraints": [motion],
    }


def discs(n):
    """Pairs of variables, each kept in the unit disc. Also the solution."""
    target = np.random.default_rng(0).standard_normal(n)
    pairs = sparse.csr_array(sparse.kron(sparse.eye_array(n // 2), [[1, 1]]))
    inside = NonlinearConstraint(
        lambda x: pairs @ x**2,
        -np.inf,
        1,
        jac=lambda x: pairs * (2 * x),
        hess=lambda x, v: sparse.diags_array(2 * v @ pairs),
    )
    solution = target / np.maximum(np.sqrt(pairs @ target**2), 1).repeat(2)
    return nearest(target, constraints=[inside]), solution


def without(call, *names):
    """The call less `hess`, and perhaps less the constraints' `jac`."""
    kept = [name for name in ("jac", "hess") if name not in names]
    constraints = [
        c
        if isinstance(c, LinearConstraint)
        else NonlinearConstraint(c.fun, c.lb, c.ub, **{name: getattr(c, name) for name in kept})
        for c in call.get("constraints", ())
    ]
    return call | {"hess": None, "constraints": constraints}


def in_units(call, variables, objective, rows):
    """The same problem, with x, the objective and its one constraint multiplied by these."""
    (old,), shrink = call["constraints"], sparse.diags_array(1 / variables)
    new = NonlinearConstraint(
        lambda z: rows * old.fun(z / variables),
        rows * old.lb,
        rows * old.ub,
        jac=lambda z: rows * old.jac(z / variables) @ shrink,
        hess=lambda z, v: shrink @ old.hess(z / variables, rows * v) @ shrink,
    )
    return {
        "fun": lambda z: objective * call["fun"](z / variables),
        "x0": call["x0"] * variables,
        "jac": lambda z: objective * call["jac"](z / variables) / variables,
        "hess": lambda z: objective * shrink @ call["hess"](z / variables) @ shrink,
        "bounds": Bounds(call["bounds"].lb * variables, call["bounds"].ub * variables),
        "constraints": [new],
    }
