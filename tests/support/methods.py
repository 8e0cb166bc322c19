"""Every public method, and a short way to call one."""

from scipy.optimize import minimize

import penaltymin
from penaltymin.interface.method import Method

METHODS = [name for name in penaltymin.__all__ if isinstance(getattr(penaltymin, name), Method)]


def solver_for(method, **usual):
    """`solve(call, **options)`, where `call` holds `minimize`'s keywords."""
    return lambda call, **options: minimize(**call, method=method, options=usual | options)
