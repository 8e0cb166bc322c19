"""The subproblem of Robinson and of Rosen and Kreuser, as a problem of its own."""

from dataclasses import dataclass, fields

import numpy as np

from ...arrays import Matrix, Vector, largest
from ...problem.problem import Point, Problem
from ...steps.curvature.models import HessianModel


@dataclass(eq=False, kw_only=True)
class LinearisedProblem(Problem):
    """Minimise f + y'c - share * y'l subject to l, the rows linearised at `centre`.

    The share is 1 for Robinson's objective and 0 for Rosen and Kreuser's.
    """

    centre: Point
    multipliers: Vector
    share: float

    @classmethod
    def about(cls, centre: Point, multipliers: Vector, share: float) -> "LinearisedProblem":
        shared = {field.name: getattr(centre.problem, field.name) for field in fields(Problem)}
        return cls(**shared, centre=centre, multipliers=multipliers, share=share)

    @property
    def implicit(self) -> Vector:
        """The part of the problem's multipliers that the objective holds, and the duals lack."""
        return (1 - self.share) * self.multipliers

    def at(self, x: Vector) -> "LinearisedPoint":
        return LinearisedPoint(self, x)


class LinearisedPoint(Point):
    """`original` is the same point in the problem that was linearised."""

    problem: LinearisedProblem

    def __init__(self, problem: LinearisedProblem, x: Vector) -> None:
        centre = problem.centre
        self.original = centre.problem.at(x)
        vars(self).update(vars(self.original), problem=problem)
        self.c = centre.c + centre.J @ (x - centre.x)
        self.violation = np.maximum(self.c, problem.floor)
        self.worst_violation = largest(self.violation)
        self.f = self.original.f + problem.multipliers.dot(self.original.c - problem.share * self.c)

    def _differentiate(self) -> None:
        problem, self.J = self.problem, self.problem.centre.J
        gradient = self.original.lagrangian_gradient(problem.multipliers)
        self.g = gradient - problem.share * (self.J.T @ problem.multipliers)


class SharedCurvature(HessianModel):
    """The subproblem's Hessian is the Lagrangian's at fixed multipliers: one model serves both."""

    problem: LinearisedProblem

    def __init__(self, problem: LinearisedProblem, model: HessianModel) -> None:
        super().__init__(problem)
        self.model, self.is_definite = model, model.is_definite

    def estimate(self, point: Point, multipliers: Vector) -> Matrix:
        return self.model.estimate(original(point), self.problem.multipliers)

    def update(self, old: Point, new: Point, multipliers: Vector) -> None:
        self.model.update(original(old), original(new), self.problem.multipliers)


def original(point: Point) -> Point:
    assert isinstance(point, LinearisedPoint)
    return point.original
