"""Second-order multiplier updates for a barrier: Newton steps along the central path."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ....arrays import EPS, Vector, largest, longest
from ....steps.interior.descent import REACH, TO_BOUNDARY, InteriorDescent
from ....steps.interior.point import total
from ....steps.interior.step import Linearisation, Search, Step
from .centrality import recentred
from .filter import FilterTest
from .relaxation import has_found_cramped_rows, relax

# The penalty, over the multipliers' size, at which rows act as constraints.
STIFF, STIFFENING, STIFFEST = 1e10, 1e3, 1e19
LEAST_STIFFENED = 1e-12
# A barrier problem counts as solved at an error of this many times mu.
SOLVED = 10.0
# Mehrotra's rule may not put mu further than this below the error. But after a long Newton step
# mu may fall by the second factor: the error may be only the barrier's push on a flat direction.
LEAD, LEAST_FALL = 0.005, 0.2
# Steps are given up when the line search needs a shorter one, or after a run of short ones.
SHORTEST = 1e-4
SHORT, SHORT_RUN = 0.02, 8
# The first multipliers are a guess. Large ones make the curvature one too, and limit the step.
LARGE_GUESS, FIRST_REACH = 10.0, 1.0
NEGLIGIBLE = 1e-8
NEARLY_FEASIBLE = 1e-6
LARGEST_MULTIPLIER = 1e12
# Steps are also given up if the multipliers grow this much over these steps without such progress.
SOARING, STAGNANT, PROGRESS = 1e4, 5, 0.9
# A limit on the sum of mu over the gaps, beside the objective's variation.
HEAVIEST = 30.0
# Where the limits cut an infeasible step to this share, a held mu grows to back off from them.
JAMMED, BACK_OFF = 0.1, 3.0


Newton = tuple[Linearisation, Step]


@dataclass
class _Mark:
    """The last good fall in the violation, and the largest multiplier then."""

    violation: float = math.inf
    multiplier: float = math.inf
    age: int = 0


class PathFollowing:
    """Takes Newton steps for the barrier problem while a filter accepts them.

    Mehrotra's predictor chooses mu at every step while the KKT error keeps falling. Otherwise mu
    is held until its barrier problem is solved, as Fiacco and McCormick do.
    """

    def __init__(self, descent: InteriorDescent, predicts: bool) -> None:
        self.descent = descent
        self._may_predict = self._predicts = predicts and descent.state.gaps.size > 0
        self._stiffness, self._may_stiffen = STIFF, True
        self._errors: deque[float] = deque(maxlen=4)
        self._filter: list[tuple[float, float]] = []
        self._first_violation = max(descent.state.violation, 1.0)
        guessed = largest(descent.state.multipliers[: descent.problem.n_eq])
        is_sure = guessed <= LARGE_GUESS * descent.scale or descent.problem.linear.all()
        self._reach = REACH if is_sure else FIRST_REACH
        self._short_steps, self._is_still, self._mark = 0, False, _Mark()

    @property
    def penalty(self) -> float:
        return self._stiffness * max(
            1.0, self.descent.scale, largest(self.descent.state.multipliers)
        )

    def advance(self) -> bool:
        """One step. False if Newton's steps should be given up here."""
        if self._short_steps < SHORT_RUN and not self._is_diverging():
            error = self._error(0.0)
            self._choose_rule(error)
            if self._try_step(error):
                return True
            if self._predicts:
                self._hold_mu()
                if self._try_step(error):
                    return True
        self._short_steps, self._mark = 0, _Mark()
        self._hold_mu()
        return False

    def _is_diverging(self) -> bool:
        """Whether the multipliers soar while the violation stays, as they do if it has to."""
        state, mark = self.descent.state, self._mark
        size = max(largest(state.multipliers), self.descent.scale)
        if state.violation < PROGRESS * mark.violation or largest(state.rows) <= NEARLY_FEASIBLE:
            mark = self._mark = _Mark(state.violation, size)
        mark.age += 1
        return size > LARGEST_MULTIPLIER or (
            mark.age > STAGNANT and size > SOARING * mark.multiplier
        )

    def _choose_rule(self, error: float) -> None:
        if self._may_predict:
            errors = self._errors
            is_falling = len(errors) < 4 or error < 0.9999 * max(errors)
            if is_falling and (self._predicts or self._has_solved_for_mu()):
                self._predicts = True
                errors.append(error)
            else:
                self._hold_mu()
        descent = self.descent
        while not self._predicts and descent.mu > descent.least_mu and self._has_solved_for_mu():
            relative = descent.mu / descent.scale
            descent.mu = max(descent.mu * min(0.2, max(relative**0.5, 1e-2)), descent.least_mu)
            self._filter, self._is_still = [], False

    def _hold_mu(self) -> None:
        if self._predicts:
            descent, self._predicts, self._filter = self.descent, False, []
            mean = float(descent.state.products.mean())
            descent.mu = max(min(0.8 * mean, self._largest_mu()), descent.least_mu)

    def _has_solved_for_mu(self) -> bool:
        """A small error proves nothing while the limits cut steps short."""
        mu, was_blocked = self.descent.mu, self.descent.was_blocked
        return self._is_still or (not was_blocked and self._error(mu) <= SOLVED * mu)

    def _error(self, mu: float) -> float:
        """The barrier problem's KKT error, forgiving more where the multipliers are huge."""
        state, scale = self.descent.state, self.descent.scale
        count = max(state.multipliers.size + state.duals.size, 1)
        mean = (total(state.multipliers) + total(state.duals)) / count
        dual = max(largest(state.dual_residual), state.off_centre(mu))
        return max(dual / max(1.0, mean / 100), largest(state.rows) * min(1.0, scale))

    def _try_step(self, error: float) -> bool:
        if (newton := self._newton_step(error)) is None:
            return False
        model, step = self._stiffened(newton, error) if self._is_too_soft(*newton) else newton
        descent, state = self.descent, self.descent.state
        slope = float(state.point.g.dot(step.x) - self._forces().dot(step.gaps))
        left = state.rows + model.row_changes(step)
        excused = 2 * total(left) if largest(left) <= NEARLY_FEASIBLE else 0.0
        test = FilterTest(descent, slope, self._filter, self._first_violation, excused)
        is_feasible = largest(state.rows) <= NEGLIGIBLE
        search = Search(model, descent.mu, self._share(), test.accepts)
        found = search.along(step, self._reach, 1e-12 if is_feasible else SHORTEST)
        if found is None:
            return False
        test.record(found.length)
        self._is_still = test.is_rounding or largest(step.x / state.point.sizes) < 100 * EPS
        is_short = found.length < SHORT * search.reachable(step, self._reach) and not is_feasible
        self._reach = REACH
        self._short_steps = self._short_steps + 1 if is_short else 0
        descent.accept(found, step, slope)
        if has_found_cramped_rows(descent):
            self._filter = []
        if found.allowed < JAMMED and not is_feasible and not self._predicts:
            descent.mu, self._filter = min(BACK_OFF * descent.mu, self._largest_mu()), []
        return True

    def _newton_step(self, error: float) -> Newton | None:
        model = self.descent.linearise(self.descent.state.multipliers, self.penalty, error)
        step = self._predicted(model, error) if self._predicts else None
        if step is None:
            if self._predicts or not self._filter:  # its entries hold for one problem
                relax(self.descent, model, self.descent.mu)
            step = model.step(self._forces())
        if step is not None and self._predicts:
            step = recentred(model, step, self.descent.mu)
        return None if step is None else (model, step)

    def _is_too_soft(self, model: Linearisation, step: Step) -> bool:
        """Whether the step leaves a small violation much as it is."""
        rows = model.state.rows
        if not (self._may_stiffen and LEAST_STIFFENED < largest(rows) < NEARLY_FEASIBLE):
            return False
        return bool(np.linalg.norm(model.row_changes(step)) < 0.5 * np.linalg.norm(rows))

    def _stiffened(self, soft: Newton, error: float) -> Newton:
        """Raise the penalty for rows as ill-conditioned as a fine second difference.

        Rows that are slightly inconsistent look the same, but no penalty helps them.
        """
        before = self._stiffness
        while self._stiffness < STIFFEST:
            self._stiffness *= STIFFENING
            if (newton := self._newton_step(error)) and not self._is_too_soft(*newton):
                return newton
        self._stiffness, self._may_stiffen = before, False
        return self._newton_step(error) or soft

    def _predicted(self, model: Linearisation, error: float) -> Step | None:
        """Set mu by how far the step for mu = 0 gets. Returns Mehrotra's step if it goes as far."""
        descent, state = self.descent, self.descent.state
        gaps, duals = state.gaps, state.duals
        relax(descent, model, 0.0)
        if (affine := model.step(np.zeros(gaps.size))) is None:
            return None
        primal, dual = longest(gaps, affine.gaps), longest(duals, affine.duals)
        mean = gaps.dot(duals) / gaps.size
        reached = (gaps + primal * affine.gaps).dot(duals + dual * affine.duals) / gaps.size
        was_long = descent.problem.has_all_hessians and not descent.was_blocked
        wary = min(LEAD * error / mean, LEAST_FALL if was_long else 1.0)
        mu = mean * min(max((reached / mean) ** 3, wary, 1e-4), 1.0)
        descent.mu, self._filter = max(min(mu, self._largest_mu()), descent.least_mu), []
        relax(descent, model, descent.mu)
        step = model.step(self._forces() - affine.gaps * affine.duals / gaps)
        assert step is not None
        goes = min(longest(gaps, step.gaps), longest(duals, step.duals))
        return step if goes >= 0.9 * min(primal, dual) else None

    def _largest_mu(self) -> float:
        state = self.descent.state
        variation = max(float(abs(state.point.g).dot(state.sizes)), 1.0)
        return min(self.descent.largest_mu, HEAVIEST * variation / state.gaps.size)

    def _forces(self) -> Vector:
        return self.descent.barrier.forces(self.descent.state.gaps, self.descent.mu)

    def _share(self) -> float:
        return min(max(TO_BOUNDARY, 1 - self.descent.mu / self.descent.scale), 1 - 1e-8)
