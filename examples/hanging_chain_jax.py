"""Hang a chain of 1000 links between two posts, with every derivative from JAX.

The sparsity is found too, so 2,002 variables and 1,000 constraints need only these two functions.
The second length compiles nothing. Needs the extra `jax`.
"""

import jax.numpy as jnp
import numpy as np
from scipy.optimize import Bounds, brentq, minimize

import penaltymin

LINKS = 1000


def mean_height(x):
    _, height = x.reshape(2, -1)
    return jnp.mean(height)


def slack(x, length):
    """No link is stretched beyond its share of the length."""
    across, height = x.reshape(2, -1)
    return 1 - (jnp.diff(across) ** 2 + jnp.diff(height) ** 2) * (LINKS / length) ** 2


def sag_of_catenary(length):
    a = brentq(lambda a: 2 * a * np.sinh(0.5 / a) - length, 0.01, 100)
    return a * (np.cosh(0.5 / a) - 1)


taut = np.concatenate([np.linspace(0, 1, LINKS + 1), np.zeros(LINKS + 1)])
is_end = np.isin(np.arange(taut.size) % (LINKS + 1), [0, LINKS])
posts = Bounds(np.where(is_end, taut, -np.inf), np.where(is_end, taut, np.inf))

for length in (1.2, 2.0):
    result = minimize(
        mean_height,
        taut,
        method=penaltymin.augmented_lagrangian,
        bounds=posts,
        constraints={"type": "ineq", "fun": slack, "args": (length,)},
        options={"autodiff": "jax"},
    )
    assert result.success, result.message
    print(
        f"A chain of length {length} sags by {-result.x.min():.5f}, and a catenary by "
        f"{sag_of_catenary(length):.5f}. That took {result.nfev} calls of the objective."
    )
