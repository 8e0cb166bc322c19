"""Equiripple low-pass filters by `minimax`, with constraints that Remez's method cannot take."""

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from scipy.signal import remez

import penaltymin

TAPS = 17
PASS_EDGE, STOP_EDGE = 0.2, 0.27  # in cycles per sample
HUM = 0.3  # a frequency to remove entirely


def cosines(frequency):
    """A symmetric filter's amplitude response is `cosines(frequency) @ x`."""
    return np.cos(2 * np.pi * np.multiply.outer(frequency, np.arange(TAPS // 2 + 1)))


def errors(x, s):
    """The error with both signs, at the share s[0] of the way through each band."""
    in_pass = cosines(PASS_EDGE * s[0]) @ x - 1
    in_stop = cosines(STOP_EDGE + (0.5 - STOP_EDGE) * s[0]) @ x
    return np.array([in_pass, -in_pass, in_stop, -in_stop])


def design(constraints=()):
    return minimize(
        errors,
        np.zeros(TAPS // 2 + 1),
        method=penaltymin.minimax,
        constraints=constraints,
        options={"over": [(0, 1)]},
    )


free = design()
taps = np.concatenate([free.x[:0:-1] / 2, free.x[:1], free.x[1:] / 2])
by_remez = remez(TAPS, [0, PASS_EDGE, STOP_EDGE, 0.5], [1, 0], grid_density=256)
print(free.message)
print(f"Ripple {free.fun:.6f}, reached at {len(free.s)} frequencies for {free.x.size} unknowns.")
print(f"The taps differ from scipy.signal.remez's by {abs(taps - by_remez).max():.1e}.")

notched = design(LinearConstraint(cosines(np.array([0, HUM])), [1, 0], [1, 0]))
print(f"With unit gain at 0 and none at {HUM}, the ripple is {notched.fun:.6f}.")
