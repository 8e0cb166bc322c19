"""Spacing an antenna array, a design with many local minima, by `global_exact_penalty`."""

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import penaltymin

# Sines of the angles at which interference arrives, and of the edge of the main beam.
JAMMERS = np.array([0.35, 0.55, 0.8])
BEAM_EDGE = 0.07


def gain(gaps, sines):
    """Of seven elements, symmetric about the middle one, with these gaps in wavelengths."""
    phases = 2 * np.pi * np.multiply.outer(sines, np.cumsum(gaps))
    return (1 + 2 * np.cos(phases).sum(-1)) / 7


def interference(gaps):
    return np.sum(gain(gaps, JAMMERS) ** 2)


design = {
    "fun": interference,
    "x0": [1.2, 1.2, 1.2],
    "bounds": [(0.5, 1.5)] * 3,
    "constraints": NonlinearConstraint(lambda gaps: gain(gaps, BEAM_EDGE), 0, 0.5),
}

local = minimize(**design, method=penaltymin.penalty_sqp)
print(f"One local run: interference {local.fun:.5f} with gaps {local.x.round(3)}\n")

best = minimize(**design, method=penaltymin.global_exact_penalty, options={"seed": 1})
print(best.message)
for minimum in best.minima[:5]:
    print(f"  interference {minimum.fun:.5f} with gaps {minimum.x.round(3)}")
print(f"The best point was feasible under a penalty of {best.penalty:.3g}.")
print(f"The points seen suggest that any above {best.threshold:.3g} would do.")
