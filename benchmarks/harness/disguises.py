"""A model as users often pose one. Each disguise leaves the minima where they were."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.harness.problem import Array, Model


class Disguised(NamedTuple):
    model: Model
    original_x: Callable[[Array], Array] = lambda x: x


def shifted(model: Model, seed: int) -> Disguised:
    """About half of the variables count from 2**7 to 2**20 away, as dates and coordinates do."""
    rng, n = _generator(model, seed), len(model.x0)
    shift = rng.integers(0, 2, n) * 2.0 ** rng.integers(7, 21, n)
    moved = replace(
        _of_original(model, lambda x: x - shift, 0),
        x0=model.x0 + shift,
        lower=model.lower + shift,
        upper=model.upper + shift,
        offset=model.offset - model.matrix @ shift,
    )
    return Disguised(moved, lambda x: x - shift)


def priced(model: Model, seed: int) -> Disguised:
    """One more variable, which ends at zero and costs 2**20 to 2**30 a unit."""
    price = 2.0 ** _generator(model, seed).integers(20, 31)
    with_slack = replace(
        _of_original(model, lambda x: x[:-1], 1),
        x0=np.append(model.x0, 1.0),
        lower=np.append(model.lower, 0.0),
        upper=np.append(model.upper, np.inf),
        objective=lambda x: model.objective(x[:-1]) + price * x[-1],
        gradient=lambda x: np.append(model.gradient(x[:-1]), price),
        matrix=np.pad(model.matrix, ((0, 0), (0, 1))),
    )
    return Disguised(with_slack, lambda x: x[:-1])


def noisy(model: Model, seed: int) -> Disguised:
    """Each call of the objective draws fresh noise, 1e-8 to 1e-5 of max(1, |f|)."""
    rng = _generator(model, seed)
    level = 10 ** rng.uniform(-8, -5)

    def objective(x: Array) -> float:
        value = model.objective(x)
        return value + level * max(1.0, abs(value)) * rng.standard_normal()

    return Disguised(replace(model, objective=objective))


DISGUISES = {"shifted": shifted, "priced": priced, "noisy": noisy}


def _generator(model: Model, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, *model.name.encode()])


def _of_original(model: Model, original_x: Callable[[Array], Array], extra: int) -> Model:
    """The model's functions of other variables, of which the last `extra` have no effect."""
    return replace(
        model,
        objective=lambda x: model.objective(original_x(x)),
        gradient=lambda x: np.pad(model.gradient(original_x(x)), (0, extra)),
        hessian=lambda x: np.pad(model.hessian(original_x(x)), (0, extra)),
        rows=lambda x: model.rows(original_x(x)),
        jacobian=lambda x: np.pad(model.jacobian(original_x(x)), ((0, 0), (0, extra))),
        row_hessian=lambda x, v: np.pad(model.row_hessian(original_x(x), v), (0, extra)),
    )
