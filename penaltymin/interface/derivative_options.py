"""Turns the options about missing derivatives into `Differences`."""

from ..problem.derivatives.differences import Differences
from ..problem.derivatives.patterns import attach_patterns
from ..problem.derivatives.prefetch import Prefetcher
from ..problem.hessian_forms import SCHEMES
from ..problem.model import Model
from .options import Options


def differences_for(model: Model, options: Options) -> Differences:
    """Also gives the model's functions their patterns. `options.workers` must be open by now."""
    hessian_colouring = attach_patterns(model, options.jac_sparsity, options.hess_sparsity)
    scheme = options.finite_diff_scheme or "forward"
    return Differences(
        SCHEMES.get(scheme, scheme),
        model.option_per_variable("eps", options.eps),
        model.option_per_variable("finite_diff_rel_step", options.finite_diff_rel_step),
        hessian_colouring=hessian_colouring,
        prefetcher=Prefetcher(model, options.workers) if callable(options.workers) else None,
    )
