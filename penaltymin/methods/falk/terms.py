"""Falk's penalty terms: concave functions of the slacks, homogeneous of degree one."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Vector


@dataclass(frozen=True)
class Term:
    """`power` is that of 1 / pi in the slope of the barrier whose minimisers are this term's."""

    power = 1

    def value(self, slacks: Vector) -> float:
        raise NotImplementedError

    def threshold(self, multipliers: Vector) -> float:
        """r*, given the multipliers at the solution."""
        raise NotImplementedError


class SmoothTerm(Term):
    def gradient(self, slacks: Vector) -> Vector:
        raise NotImplementedError


class Minimum(Term):
    def value(self, slacks: Vector) -> float:
        return float(slacks.min())

    def threshold(self, multipliers: Vector) -> float:
        return float(multipliers.sum())


@dataclass(frozen=True)
class Geometric(SmoothTerm):
    """The weights sum to one. With no slacks at all, the term is the constant one."""

    weights: Vector

    def value(self, slacks: Vector) -> float:
        return float(np.exp(self.weights.dot(np.log(slacks))))

    def gradient(self, slacks: Vector) -> Vector:
        return self.value(slacks) * self.weights / slacks

    def threshold(self, multipliers: Vector) -> float:
        return float(np.prod((multipliers / self.weights) ** self.weights)) * bool(multipliers.size)


class Harmonic(SmoothTerm):
    power = 2

    def value(self, slacks: Vector) -> float:
        return float(1 / (1 / slacks).sum())

    def gradient(self, slacks: Vector) -> Vector:
        return (self.value(slacks) / slacks) ** 2

    def threshold(self, multipliers: Vector) -> float:
        return float(np.sqrt(multipliers).sum() ** 2)
