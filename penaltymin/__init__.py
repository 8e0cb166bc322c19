"""Penalty, multiplier and interior methods for `scipy.optimize.minimize`."""

from . import analysis
from .analysis import *  # noqa: F403
from .interface import exact_family, interior_family, sequential_family
from .interface.exact_family import *  # noqa: F403
from .interface.interior_family import *  # noqa: F403
from .interface.main_method import augmented_lagrangian
from .interface.sequential_family import *  # noqa: F403
from .interface.status import Status
from .validation import UnsupportedProblem

__all__ = ["Status", "UnsupportedProblem", "augmented_lagrangian"]
__all__ += exact_family.__all__ + interior_family.__all__ + sequential_family.__all__
__all__ += analysis.__all__
