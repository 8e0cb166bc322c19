"""The one quadratic programme that methods pose, and its solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Matrix, Vector

# For each variable and then each multiplier: -1 at its lower limit, 1 at its upper, 0 between.
Sides = NDArray[np.int8]


@dataclass(slots=True)
class QuadraticProgram:
    """Minimise g'd + d'Bd / 2 + penalties on the rows r + Jd, for lower <= d <= upper.

    Row i costs the maximum of y t - softness[i] y^2 / 2 over floor[i] <= y <= cap[i], where t is
    its value and the maximising y is its multiplier. So floor is -inf for an equality and 0 for
    t <= 0; softness 1 / c gives a quadratic penalty of weight c, a finite cap gives an l1 penalty,
    and a tiny softness without a cap gives a constraint. Every such programme is feasible.

    B is positive semidefinite and softness is positive.
    """

    B: Matrix
    g: Vector
    J: Matrix
    r: Vector
    lower: Vector
    upper: Vector
    softness: Vector
    floor: Vector
    cap: Vector


@dataclass(slots=True)
class Solution:
    """`verified` is False for an approximation that failed the optimality conditions."""

    step: Vector
    multipliers: Vector
    sides: Sides
    verified: bool
