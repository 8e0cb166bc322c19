"""What `certify` shares with a run's verdict: neither may rest on a guess at a variable's size."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import EPS, Vector, largest
from ...problem.model import Model
from ...problem.optimality import room_downhill
from ...problem.scaling.magnitudes import secants
from ...problem.scaling.responses import alike, responsive_sizes
from ...problem.scaling.scales import FEW
from ...verdict.allowance import FALL_SHARE, Allowance
from ...verdict.evidence import Evidence
from ...verdict.walk import refutation
from .certificate import NOT_A_MINIMUM, NOT_STATIONARY, Condition
from .classification import Finding
from .scaled_form import pose
from .user_units import user_step

# A size is replaced only by one this many times smaller, which no choice of units explains.
DISTANT = 100.0
# A fall refutes a verdict if it lasts for this many times the tolerance.
BEYOND = 10.0


def without_distant_origins(model: Model, sizes: Vector, options: Mapping[str, Any]) -> Vector:
    """Smaller sizes for the variables, such as dates, that vary little around a large value."""
    suspect = (2 * abs(model.x0) > sizes)[model.free]
    if not suspect.any() or model.objective.size != 1:
        return sizes
    point = pose(model, sizes, options, with_noise=False).point
    if not point.differentiable:
        return sizes
    units = point.problem.scales.variables
    # The price on a slack is no measure of the other variables.
    guessed = np.where(suspect | (room_downhill(point, point.g) > 1e-3), 1.0, 0.0)
    moderate = max(abs(point.f), 1 / point.problem.scales.objective)
    found = responsive_sizes(point, guessed, alike(units, suspect, FEW), moderate)
    sizes = sizes.copy()
    is_distant = suspect & (DISTANT * found < 1) & (found > DISTANT * EPS)  # x can resolve it
    sizes[model.free] *= np.where(is_distant, found, 1.0)
    return sizes


def unless_refuted(finding: Finding, tol: float) -> Finding:
    """The finding, or "not stationary" if a walk downhill goes far beyond the tolerance."""
    found, examination = finding.certificate, finding.examination
    if examination is None or not finding.is_stationary or found.verdict == NOT_A_MINIMUM:
        return finding
    point = examination.point
    if not point.x.size:
        return finding
    multipliers = np.maximum(
        examination.limits.per_row(examination.here.fitted), point.problem.floor
    )
    allowance = Allowance.at(
        point, multipliers, secants(point)[0], tol * tol / FALL_SHARE, FALL_SHARE
    )
    lower = refutation(Evidence(point, multipliers, replace(allowance, cancellation=tol * tol)), [])
    if lower is None or not (distance := largest(lower.point.x - point.x)) > BEYOND * tol:
        return finding
    direction = user_step(finding.posed, lower.point.x - point.x)
    refuted = replace(
        found,
        verdict=NOT_STATIONARY,
        conditions=found.conditions | {"stationarity": Condition("stationarity", distance, tol)},
        descent_direction=direction / (np.linalg.norm(direction) or 1.0),
        penalty_weights=None,
        notes=(),
    )
    return replace(finding, certificate=refuted)
