"""Swing a pendulum upright in the least time, with a motor too weak to lift it directly.

The trapezoidal rule turns the motion into 6,000 variables and 4,000 equalities. The derivatives
are sparse matrices, which is all that `augmented_lagrangian` needs to take its sparse path.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import penaltymin

NODES = 2000
MOST_TORQUE = 0.5  # gravity's is up to 1

# Over each interval: the change of a quantity, and its integral if the whole motion took time 1.
nodes = sparse.eye_array(NODES, format="csr")
change, integral = nodes[1:] - nodes[:-1], (nodes[1:] + nodes[:-1]) / (2 * (NODES - 1))


def pack(angle, speed, torque, duration):
    return np.concatenate(
        [*(np.broadcast_to(v, NODES) for v in (angle, speed, torque)), [duration]]
    )


def unpack(x):
    return *x[:-1].reshape(3, NODES), x[-1]


def defects(x):
    angle, speed, torque, duration = unpack(x)
    of_angle = change @ angle - duration * (integral @ speed)
    of_speed = change @ speed - duration * (integral @ (torque - np.sin(angle)))
    return np.concatenate([of_angle, of_speed])


def jacobian(x):
    """Banded, but for the duration's full column."""
    angle, speed, torque, duration = unpack(x)
    timed, acceleration = duration * integral, torque - np.sin(angle)
    return sparse.block_array(
        [
            [change, -timed, None, -integral @ speed[:, None]],
            [timed * np.cos(angle), change, -timed, -integral @ acceleration[:, None]],
        ]
    )


def hessian(x, multipliers):
    """The sum of the defects' Hessians, each times its multiplier."""
    angle, _, _, duration = unpack(x)
    on_speed, on_acceleration = multipliers.reshape(2, -1) @ integral
    diagonal = pack(-duration * on_acceleration * np.sin(angle), 0, 0, 0)[:-1]
    mixed = pack(on_acceleration * np.cos(angle), -on_speed, -on_acceleration, 0)[:-1, None]
    return sparse.block_array([[sparse.diags_array(diagonal), mixed], [mixed.T, None]])


lower, upper = pack(-np.inf, -np.inf, -MOST_TORQUE, 1), pack(np.inf, np.inf, MOST_TORQUE, 50)
ends = [0, NODES - 1, NODES, 2 * NODES - 1]  # it hangs at rest, and in the end stands at rest
lower[ends] = upper[ends] = [0, np.pi, 0, 0]

result = minimize(
    lambda x: x[-1],
    pack(np.linspace(0, np.pi, NODES), 0, 0, 10),
    method=penaltymin.augmented_lagrangian,
    jac=lambda x: pack(0, 0, 0, 1),
    hess=lambda x: sparse.csr_array((x.size, x.size)),
    bounds=Bounds(lower, upper),
    constraints=NonlinearConstraint(defects, 0, 0, jac=jacobian, hess=hessian),
)
assert result.success, result.message

_, _, torque, duration = unpack(result.x)
switches = np.flatnonzero(np.diff(torque > 0)) * duration / (NODES - 1)
print(f"Upright after {duration:.4f}, found in {result.nit} steps.")
print(f"The motor is at its limit {np.mean(abs(torque) > 0.99 * MOST_TORQUE):.1%} of the time.")
print(f"It reverses at the times {switches.round(2)}.")
