"""`augmented_lagrangian` as a `method=` callable."""

from ..methods import augmented_lagrangian as algorithm
from .method import Method

augmented_lagrangian = Method(algorithm.augmented_lagrangian, algorithm.AugmentedLagrangianOptions)
