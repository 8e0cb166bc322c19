"""Evaluates the points of several difference formulas together, inside `keep_feasible` rows."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import cache, partial
from typing import Any

import numpy as np

from ...arrays import Mask, Vector
from ..functions import key_of
from ..model import Constraint, Model
from .prefetch import Call, Prefetcher
from .stencils import Slopes, Sweep

# Points are made a batch at a time, since n of them would fill an n by n matrix.
SERIAL_BYTES, SPREAD_BYTES = 2**19, 2**25
FEWEST_SPREAD = 16

Job = tuple[Slopes, Sequence[Call]]  # and the calls that its `evaluate` makes
Visit = tuple[Vector, bytes, list[Job]]


def complete(model: Model, jobs: list[Job], prefetcher: Prefetcher | None) -> None:
    """Sweep until every job has its Jacobian.

    All functions are called at one point before the next, so a cache that they share works.
    """
    size = model.x0.nbytes
    at_once = max(SPREAD_BYTES // size, FEWEST_SPREAD) if prefetcher else SERIAL_BYTES // size + 1
    while jobs:
        for batch in _batches(jobs, at_once):
            breaches = _breaches(model, batch, prefetcher) if model.has_kept else {}
            if prefetcher is None:
                _visit(batch, breaches)
                continue
            with prefetcher.ahead(
                (x, key, calls)
                for x, key, visitors in batch
                if key not in breaches
                for _, calls in visitors
            ):
                _visit(batch, breaches)
        with np.errstate(all="ignore"):
            jobs = [job for job in jobs if job[0].absorb(model)]
        alike: dict[tuple[Any, ...], Sweep] = {}
        for slopes, _ in jobs:  # functions that fail together try again together
            sweep = slopes.sweep
            plan = sweep.scheme, *(a.tobytes() for a in (sweep.columns, sweep.groups, sweep.moved))
            slopes.sweep = alike.setdefault((*plan, sweep.attempts.tobytes()), sweep)


def _batches(jobs: list[Job], at_once: int) -> Iterator[list[Visit]]:
    sharing: dict[Sweep, list[Job]] = {}
    for job in jobs:
        sharing.setdefault(job[0].sweep, []).append(job)
    batch: list[Visit] = []
    for sweep, visitors in sharing.items():
        for block in sweep.points(at_once):
            keys, width = key_of(block), block[0].nbytes
            batch += [(x, keys[k * width : (k + 1) * width], visitors) for k, x in enumerate(block)]
            if len(batch) >= at_once:
                yield batch
                batch = []
    if batch:
        yield batch


def _visit(batch: list[Visit], breaches: dict) -> None:
    for x, key, visitors in batch:
        if breaches and key in breaches:
            for slopes, _ in visitors:
                slopes.record_breach(breaches[key])
        else:
            for slopes, _ in visitors:
                slopes.record(slopes.evaluate(x, key))


def _breaches(model: Model, batch: list[Visit], prefetcher: Prefetcher | None) -> dict:
    """For each point that a `keep_feasible` constraint forbids, a way to find the suspects."""
    centre = batch[0][2][0][0].sweep.x
    allowed = {key: x for x, key, _ in batch if not np.iscomplexobj(x)}
    breaches = {}
    for guard in (c for c in model.constraints if c.keep_feasible.any()):
        requests = [(x, key, [(guard.function, "fun")]) for key, x in allowed.items()]
        with prefetcher.ahead(requests) if prefetcher else nullcontext():
            for x, key, _ in requests:
                if (broken := guard.broken_rows(x, key)).any():
                    breaches[key] = cache(partial(_suspects, guard, broken, centre))
                    del allowed[key]
    return breaches


def _suspects(guard: Constraint, broken: Mask, centre: Vector) -> Mask:
    """The variables on which the broken rows depend."""
    function = guard.function
    if function.jac is not None:
        pattern = abs(function.jacobian(centre, key_of(centre)))
    elif function.colouring is not None:
        pattern = function.colouring.pattern
    else:
        return np.ones(centre.size, bool)
    return pattern.T @ broken.astype(float) != 0
