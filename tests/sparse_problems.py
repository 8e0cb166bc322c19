"""Sparse problems of any size in plain numpy, as keywords for `minimize`."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint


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
