"""Falk's method: maximise rho(r), the least feasible value of f - r pi(g), over one scalar."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import largest
from ...problem.derivatives.noise import gradient_error
from ...problem.problem import Problem
from ...steps.dual_bound import greatest_fall, least_lagrangian
from ...steps.iterate import Iterate, Steps
from ...steps.printed.constants import PaperOptions, by_mode
from ...validation import check_choice, check_number
from .auxiliary import minimise
from .course import Course
from .descent import InteriorDescent, Proposal
from .start import OUTSIDE, THINNEST, interior_point, least_slack
from .terms import Geometric, Harmonic, Minimum, Term

# A pass ends when theta can fall by no more than this share of the gap r pi.
ACCURACY = 1e-2
LEAST_GAP = 1e-13  # a smaller one is lost in rounding
MOST_PASSES = 60  # whole ones, each of which cuts the gap about twentyfold
STUCK_PASSES = 3  # in a row, before the run loop is asked for a new start
NO_INTERIOR = (
    "No point strictly inside the inequalities was found, and `relaxed_interior` needs one. "
    "Write inequalities that force each other as equalities, or use `augmented_lagrangian`."
)


@dataclass(frozen=True, eq=False)
class RelaxedInteriorOptions(PaperOptions):
    """See docs/methods-falk.md."""

    term: str = "geometric"
    weights: Any = None
    initial_barrier_parameter: float | None = by_mode(None, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self, "initial_barrier_parameter")
        check_choice(self, "term", ("min", "geometric", "harmonic"))
        if self.weights is not None and self.term != "geometric":
            raise ValueError(f"Option `weights` needs term='geometric', not {self.term!r}.")

    def term_for(self, problem: Problem) -> Term:
        if self.term != "geometric" and problem.m > problem.n_eq:
            return Minimum() if self.term == "min" else Harmonic()
        weights = problem.model.option_per_row("weights", self.weights)
        weights = (np.ones(problem.m) if weights is None else weights)[problem.n_eq :]
        return Geometric(weights / weights.sum())


@dataclass
class Task:
    """One run's options, its relative tolerance on the gap, and its progress."""

    options: RelaxedInteriorOptions
    tolerance: float
    course: Course = field(default_factory=Course)


def relaxed_interior(start: Iterate, task: Task) -> Steps:
    """Minimise a convex problem through feasible points, with a lower bound on the minimum.

    Inequalities may be nonlinear, and must have an interior. Equalities must be linear.
    """
    problem, course = start.point.problem, task.course
    term, units = task.options.term_for(problem), problem.scales.rows[problem.n_eq :]
    if course.reward is None or start.hessian is None:  # otherwise this resumes a pass
        point, meets_equalities = interior_point(start.point)
        start = Iterate(point, np.zeros(problem.m))
        is_feasible = meets_equalities and least_slack(point) >= OUTSIDE
        if not is_feasible or least_slack(point) < THINNEST:
            yield start
            # The run loop judges infeasibility, where it may intervene.
            return NO_INTERIOR if is_feasible or task.options.published else None
        level = term.value(-point.c[problem.n_eq :] * units)
        course.begin(point, level, task.options.initial_barrier_parameter)
    assert course.fence is not None
    passes = _whole_passes if task.options.published else _rough_passes
    return (yield from passes(InteriorDescent(start, term, units, course.fence), task))


def _whole_passes(descent: InteriorDescent, task: Task) -> Steps:
    """The printed method. Every iterate is an X(r), and its bound is rho(r)."""
    course = task.course
    for _ in range(MOST_PASSES):
        old, reward = descent.point, course.scaled_reward(descent.point)
        proposal, level = minimise(descent, reward), descent.level
        if _is_minimised(descent, proposal, ACCURACY * (gap := reward.rate(level) * level)):
            course.offer(_lower_bound(descent, proposal))
        course.witness(old, descent.point)
        course.end_pass(level, descent.term.power)
        iterate = _iterate(descent, proposal, task)
        iterate.details["r"] = course.r
        yield iterate
        if gap < LEAST_GAP:
            break
    return None


def _rough_passes(descent: InteriorDescent, task: Task) -> Steps:
    """Step on theta. Where that is minimised, take its bound and go on to the next r."""
    course, stuck = task.course, 0
    while True:
        point, level = descent.point, descent.level
        reward = course.scaled_reward(point)
        proposal, gap = descent.propose(reward), reward.rate(level) * level
        is_minimised = _is_minimised(descent, proposal, ACCURACY * gap)
        has_settled = _is_minimised(descent, proposal, _gap_tolerance(descent, task))
        if is_minimised or has_settled:
            course.offer(_lower_bound(descent, proposal))
        if is_over := is_minimised or stuck:
            course.end_pass(level, descent.term.power)
        yield _iterate(descent, proposal, task)
        if is_over:
            if gap < LEAST_GAP or stuck > STUCK_PASSES:
                return None
            proposal = descent.propose(course.scaled_reward(point))
        elif -proposal.slope <= ACCURACY * gap and reward.low < level < reward.high:
            course.close_guards(level)
            proposal = descent.propose(course.scaled_reward(point))
        # If no step is left, theta is as low as rounding lets it be, so the pass is over.
        stuck = 0 if descent.advance(proposal) else stuck + 1
        course.witness(point, descent.point)


def _is_minimised(descent: InteriorDescent, proposal: Proposal, tolerance: float) -> bool:
    """Whether neither the model nor the gradient leaves room for theta to fall by this much."""
    point, multipliers = descent.point, proposal.multipliers
    tolerance += point.noise(multipliers)
    if -proposal.slope > tolerance:
        return False
    fall = greatest_fall(point, multipliers, *descent.fence.limits(point.problem))
    return fall <= tolerance + point.x.size * gradient_error(point, multipliers)


def _lower_bound(descent: InteriorDescent, proposal: Proposal) -> float:
    """The Lagrangian, which at X(r) is rho(r), less all that it may still fall."""
    least = least_lagrangian(descent.point, proposal.multipliers) - abs(proposal.slope)
    return least * descent.problem.scales.objective


def _gap_tolerance(descent: InteriorDescent, task: Task) -> float:
    """Relative to how much the objective varies, which its scale stands for where it is flat."""
    return task.tolerance * max(largest(descent.point.g * descent.point.x), 1e-2)


def _iterate(descent: InteriorDescent, proposal: Proposal, task: Task) -> Iterate:
    """It is settled once the gap has closed. Without a bound, complementarity stands for it."""
    point, course = descent.point, task.course
    gap = (point.user_f - course.lower_bound) / point.problem.scales.objective
    gap = gap if course.is_convex else -float(proposal.multipliers.dot(point.c))
    is_closed = gap <= _gap_tolerance(descent, task)
    iterate = Iterate(point, proposal.multipliers, hessian=descent.hessian, settled=is_closed)
    is_solved = iterate.error <= _gap_tolerance(descent, task)
    r = _threshold(iterate, descent.term) if is_solved else course.r
    iterate.details = {"r": r, "lower_bound": course.lower_bound}
    return iterate


def _threshold(iterate: Iterate, term: Term) -> float:
    """r* from the multipliers at a solution, which give it more exactly than the last r does."""
    point, problem = iterate.point, iterate.point.problem
    # An idle row's multiplier is tiny, but a small power of it would not be.
    is_active = iterate.multipliers > -point.c
    multipliers = problem.multipliers_to_user(iterate.multipliers * is_active)
    return term.threshold(multipliers[problem.n_eq :])
