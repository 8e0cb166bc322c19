"""Derivatives by differences, taken inside the bounds and the `keep_feasible` constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arrays import EPS, TINY, Matrix, Vector
from ..functions import Function, key_of
from ..model import Model
from .colouring import Colouring
from .prefetch import Call, Prefetcher
from .stencils import Slopes, Sweep, first_sweep
from .sweeps import Job, complete

# Powers of the relative noise that balance rounding against truncation error. "narrow" is central
# with forward's step, for use close to a kink or a sharp bend.
STEP_POWER = {"forward": 1 / 2, "central": 1 / 3, "narrow": 1 / 2, "complex": 1.0}
# The caller's relative step follows |x| down to this share of the variable's typical size.
SMALLEST_SHARE = 1e-2


@dataclass(frozen=True, eq=False)
class Differences:
    """How to difference the functions that came without a `jac`, and gradients for a Hessian."""

    scheme: str = "forward"
    absolute_step: Any = None
    relative_step: Any = None
    noise: float = EPS  # in the functions' values, relative to how much they vary
    quiet: frozenset[str] = frozenset()  # the labels of the functions that have none
    hessian_colouring: Colouring | None = None
    prefetcher: Prefetcher | None = None

    def scheme_of(self, function: Function) -> str:
        is_spared = self.scheme == "central" and self._is_quiet_beside_noise(function)
        return function.scheme or ("forward" if is_spared else self.scheme)

    def noise_of(self, function: Function) -> float:
        is_shared = self.scheme == "forward" and self._is_quiet_beside_noise(function)
        is_quiet = function.label in self.quiet and not is_shared
        return max(EPS if is_quiet else self.noise, function.precision)

    def _is_quiet_beside_noise(self, function: Function) -> bool:
        """Whether this is an exact constraint, at whose every point a noisy `fun` must run too.

        To save those calls it shares the objective's forward steps, which are short enough. Central
        ones are not, so beside those it takes forward steps of its own.
        """
        leader = function.leader
        is_led = leader is not None and leader.jac is None and leader.label not in self.quiet
        return is_led and function.label in self.quiet

    def plan_of(self, function: Function) -> tuple[Any, ...]:
        """Functions with the same plan take the same steps."""
        return self.scheme_of(function), self.noise_of(function), id(function.relative_step)

    def carry_over(self, model: Model, old: bytes, new: bytes, with_given: bool) -> None:
        """Let the derivatives at one point serve another that is too near to change them."""
        for function in model.functions:
            plan = self.scheme_of(function), self.noise
            if (known := function.jacobians.get((old, *plan))) is not None:
                function.jacobians.keep((new, *plan), known, model.x0)
            if with_given and (known := function.jacobians.get(old)) is not None:
                function.jacobians.keep(new, known, model.x0)

    def steps(self, function: Function, sizes: Vector, x: Vector | None = None) -> Vector:
        """The step in each of the caller's variables, given their typical sizes."""
        relative = self.relative_step if function.relative_step is None else function.relative_step
        if relative is not None:
            reach = sizes if x is None else np.maximum(abs(x), SMALLEST_SHARE * sizes)
            return np.maximum(np.abs(relative), self._least_step(function)) * reach
        if self.absolute_step is not None:
            return np.maximum(np.abs(self.absolute_step), self._least_step(function) * sizes)
        # A variable far from its origin is itself rounded more coarsely than its size suggests.
        noise = np.maximum(
            self.noise_of(function), 0.0 if x is None else EPS * abs(x) / (sizes + TINY)
        )
        return noise ** STEP_POWER[self.scheme_of(function)] * sizes

    def jacobians(self, model: Model, x: Vector, key: bytes, sizes: Vector) -> list[Matrix]:
        """Every function's Jacobian.

        Where differenced, columns of fixed variables are NaN, or empty in a sparse matrix.
        """
        found, missing = [], []
        for function in model.functions:
            if function.jac is not None:
                found.append(function.jacobian(x, key))
                continue
            found.append(function.jacobians.get((key, self.scheme_of(function), self.noise)))
            if found[-1] is None:
                missing.append(len(found) - 1)
        if not missing:
            return found
        for function in model.functions:
            function.pin(key)
        functions = [model.functions[index] for index in missing]
        fresh = self.of_functions(model, functions, x, key, sizes)
        for index, function, jacobian in zip(missing, functions, fresh, strict=True):
            function.njev += 1
            memo_key = key, self.scheme_of(function), self.noise
            found[index] = function.jacobians.keep(memo_key, jacobian, x)
        return found

    def of_functions(
        self,
        model: Model,
        functions: list[Function],
        x: Vector,
        key: bytes,
        sizes: Vector,
        central_steps: Vector | None = None,
    ) -> list[Matrix]:
        """Differences of these functions in one go. `central_steps` overrides scheme and steps."""
        sweeps: dict[tuple[Any, ...], Sweep] = {}
        jobs: list[Job] = []
        for function in functions:
            scheme = self.scheme_of(function) if central_steps is None else "central"
            plan = scheme, self.plan_of(function), function.colouring
            if plan not in sweeps:
                steps = self.steps(function, sizes, x) if central_steps is None else central_steps
                sweeps[plan] = first_sweep(model, x, steps, scheme, function.colouring)
            is_led = self._is_led(function, central_steps is None)
            evaluate: Any = function.value if is_led else function.value_alone
            if scheme == "complex":
                evaluate = partial(function.complex_value, is_led=is_led)
            slopes = Slopes(evaluate, function.value(x, key), sweeps[plan], function.colouring)
            jobs.append((slopes, ((function, "fun" if is_led else "fun alone"),)))
        complete(model, jobs, self.prefetcher)
        return [slopes.jacobian for slopes, _ in jobs]

    def _is_led(self, function: Function, has_own_steps: bool) -> bool:
        """Whether `fun` runs first at a constraint's points, as it does if they are its own too."""
        leader = function.leader
        if leader is None or leader.jac is not None or function.colouring is not None:
            return False
        is_alike = (function.scheme or self.scheme) == self.scheme_of(leader)
        return not has_own_steps or (is_alike and function.relative_step is None)

    def _least_step(self, function: Function) -> float:
        """Relative to the sizes. A complex step loses nothing to rounding, however short."""
        return EPS**4 if self.scheme_of(function) == "complex" else 16 * EPS


def difference(
    model: Model,
    evaluate: Callable[[Vector, bytes], Vector],
    x: Vector,
    steps: Vector,
    central: bool,
    colouring: Colouring | None = None,
    calls: Sequence[Call] = (),
    prefetcher: Prefetcher | None = None,
) -> Matrix:
    """The Jacobian of `evaluate(x, key)` in the caller's variables; sparse if it is coloured.

    A prefetcher spreads the `calls`, which are those that `evaluate` makes at each point.
    """
    sweep = first_sweep(model, x, steps, "central" if central else "forward", colouring)
    slopes = Slopes(evaluate, evaluate(x, key_of(x)), sweep, colouring)
    complete(model, [(slopes, calls)], prefetcher)
    return slopes.jacobian
