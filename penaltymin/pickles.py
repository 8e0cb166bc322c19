"""Keeps stored objects readable wherever their classes live.

A pickle names each class's module. Version 1 of the format named internal modules. Version 2 names
only the package, which is public and so stays put.
"""

import sys
from types import ModuleType

from .analysis.certify.certificate import Certificate, Condition
from .analysis.diagnosis.derivative_check import DerivativeReport
from .analysis.diagnosis.mismatches import Mismatch
from .analysis.sensitivity.parametric import Sensitivity
from .run.status import Status
from .validation import UnsupportedProblem

# No real module may take these names.
VERSION_1_HOMES: dict[str, tuple[type, ...]] = {
    "analysis.certificate": (Certificate, Condition),
    "analysis.derivative_check": (DerivativeReport,),
    "analysis.mismatches": (Mismatch,),
    "analysis.parametric": (Sensitivity,),
    "interface.status": (Status,),
}


def register_stored_classes() -> None:
    """Pickle under the public names, and answer to those of version 1."""
    UnsupportedProblem.__module__ = "penaltymin"
    for home, classes in VERSION_1_HOMES.items():
        module = ModuleType(f"penaltymin.{home}")
        for stored in classes:
            stored.__module__ = "penaltymin"
            setattr(module, stored.__name__, stored)
        sys.modules.setdefault(module.__name__, module)
