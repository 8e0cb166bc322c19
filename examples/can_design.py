"""The cheapest steel can that holds a litre, in SI units, beside SLSQP.

The wall is a ten-thousandth of a metre thick and the stress is hundreds of megapascals. No
derivatives and no scales are given. The prices are made up.
"""

import numpy as np
from scipy.optimize import minimize

import penaltymin

VOLUME = 1e-3  # m^3
PRESSURE = 6e5  # Pa
STRENGTH = 2e8  # Pa
STEEL_PRICE = 7e3  # per m^3
SEAM_PRICE = 0.02  # per m


def cost(x):
    radius, height, wall = x
    steel = 2 * np.pi * radius * (height + 2 * radius) * wall  # the ends are twice as thick
    return STEEL_PRICE * steel + SEAM_PRICE * (4 * np.pi * radius + height)


constraints = [
    {"type": "eq", "fun": lambda x: np.pi * x[0] ** 2 * x[1] - VOLUME},
    {"type": "ineq", "fun": lambda x: STRENGTH - PRESSURE * x[0] / x[2]},
]
bounds = [(0.01, 0.2), (0.02, 0.5), (1e-5, 1e-2)]

for name, method in [("SLSQP", "SLSQP"), ("penaltymin", penaltymin.augmented_lagrangian)]:
    result = minimize(
        cost, [0.05, 0.1, 1e-3], method=method, bounds=bounds, constraints=constraints
    )
    radius, height, wall = 1e3 * result.x
    print(
        f"{name:10}  success {result.success!s:5}  cost {result.fun:.6f}  "
        f"radius {radius:.2f} mm  height {height:.2f} mm  wall {wall:.4f} mm"
    )

print(f"One more millilitre would cost {1e-6 * result.multipliers[0]:.2e}.")
