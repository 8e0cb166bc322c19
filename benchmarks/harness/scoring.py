"""Checks a returned point in the model's own units, using nothing that the solver reported."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from benchmarks.harness.problem import Array, Model

FEASIBILITY = 1e-6
OPTIMALITY, NOISY_OPTIMALITY = 1e-5, 1e-3
FALSE_SUCCESS_FACTOR = 100


class Outcome(StrEnum):
    SOLVED = "solved"
    INEXACT = "inexact"  # claims success, and meets only the looser tolerances
    FALSE_SUCCESS = "false success"
    FAILED = "failed"
    REFUSED = "refused"  # the problem is outside the method's class
    RAISED = "raised"
    CRASHED = "crashed"
    TIME_LIMIT = "time limit"


class Quality(NamedTuple):
    fun: float
    violation: float
    kkt: float


def measure(model: Model, x: Array) -> Quality:
    """The objective, the worst violation beyond rounding, and the relative KKT residual."""
    fun, values = model.objective(x), np.concatenate([model.rows(x), x])
    if not (np.isfinite(fun) and np.all(np.isfinite(values))):
        return Quality(np.inf, np.inf, np.inf)
    jacobian = np.vstack([model.jacobian(x), np.eye(len(x))])
    low = np.concatenate([model.row_lower, model.lower])
    high = np.concatenate([model.row_upper, model.upper])
    slack, normals = np.concatenate([values - low, high - values]), np.vstack([jacobian, -jacobian])
    rounding = 1e-10 * (np.abs(np.nan_to_num(normals)) @ np.abs(x))
    violation = max(0.0, np.max(-slack - rounding))
    limited = np.isfinite(slack)
    kkt = _kkt_residual(model.gradient(x), normals[limited], slack[limited])
    return Quality(float(fun), float(violation), kkt)


def _kkt_residual(gradient: Array, normals: Array, slack: Array) -> float:
    """At the multipliers >= 0 that best meet stationarity and complementarity together."""
    system = np.vstack([normals.T, np.diag(np.maximum(slack, 0))])
    target = np.concatenate([gradient, np.zeros(len(slack))])
    norms = np.maximum(np.linalg.norm(system, axis=0), 1e-300)
    try:
        weights = nnls(system / norms, target, maxiter=50 * len(slack))[0] if len(slack) else slack
    except (ValueError, RuntimeError):
        return np.inf
    residual = np.abs(system @ (weights / norms) - target).max()
    return float(residual / max(1.0, np.abs(gradient).max()))


def classify(
    claims_success: bool, quality: Quality, minima: tuple[float, ...], is_noisy: bool = False
) -> Outcome:
    optimality = NOISY_OPTIMALITY if is_noisy else OPTIMALITY
    if not claims_success:
        return Outcome.FAILED
    if _acceptable(quality, minima, optimality, 1):
        return Outcome.SOLVED
    if _acceptable(quality, minima, optimality, FALSE_SUCCESS_FACTOR):
        return Outcome.INEXACT
    return Outcome.FALSE_SUCCESS


def _acceptable(
    quality: Quality, minima: tuple[float, ...], optimality: float, looseness: float
) -> bool:
    """Feasible, and a KKT point, at a known minimum, or below all the known ones."""
    tolerance = looseness * optimality
    gaps = [(quality.fun - value) / max(1.0, abs(value)) for value in minima]
    known = bool(gaps) and (max(gaps) <= tolerance or min(map(abs, gaps)) <= tolerance)
    return quality.violation <= looseness * FEASIBILITY and (known or quality.kkt <= tolerance)
