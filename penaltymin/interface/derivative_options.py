"""Turns the options about missing derivatives into `Differences`."""

from ..problem.differences import Differences
from ..problem.hessian_sources import SCHEMES
from ..problem.model import Model
from .options import Options


def differences_for(model: Model, options: Options) -> Differences:
    scheme = options.finite_diff_scheme or "forward"
    return Differences(
        SCHEMES.get(scheme, scheme),
        model.option_per_variable("eps", options.eps),
        model.option_per_variable("finite_diff_rel_step", options.finite_diff_rel_step),
    )
