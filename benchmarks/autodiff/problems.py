"""Sparse problems, each written for `numpy` or `jax.numpy`, with its derivatives worked by hand."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Problem(NamedTuple):
    """`fun` and `rows` take x and the array library. The rows are equalities, or at least 0."""

    x0: np.ndarray
    kind: str
    fun: Callable[..., Any]
    rows: Callable[..., Any]
    gradient: Callable[..., Any]
    hessian: Callable[..., Any]
    jacobian: Callable[..., Any]
    row_hessian: Callable[..., Any]


def _banded(*diagonals: Any) -> Any:
    """The symmetric matrix with this diagonal, and these further ones at 1, 2, ..."""
    offsets = range(1 - len(diagonals), len(diagonals))
    return sparse.diags_array([diagonals[abs(k)] for k in offsets], offsets=offsets, format="csr")


def _in_rows(entries: list[Any], stride: int, n: int) -> Any:
    """Row i has its entries side by side, from column stride * i on."""
    values = np.column_stack(entries)
    count, width = values.shape
    columns = np.add.outer(stride * np.arange(count), np.arange(width))
    starts = width * np.arange(count + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (count, n))


def points_on_circles(n: int) -> Problem:
    """Pairs of variables on the unit circle, pulled to targets and to the next variable."""
    targets = 2 + np.sin(np.arange(n))
    stiffness = _banded(np.r_[4.0, np.full(n - 2, 6.0), 4.0], np.full(n - 1, -2.0))
    return Problem(
        x0=np.ones(n),
        kind="eq",
        fun=lambda x, xp: xp.sum((x - targets) ** 2) + xp.sum(xp.diff(x) ** 2),
        rows=lambda x, xp: x[::2] ** 2 + x[1::2] ** 2 - 1,
        gradient=lambda x: stiffness @ x - 2 * targets,
        hessian=lambda x: stiffness,
        jacobian=lambda x: _in_rows([2 * x[::2], 2 * x[1::2]], 2, n),
        row_hessian=lambda x, v: _banded(2 * v.repeat(2)),
    )


def curved_chain(n: int) -> Problem:
    """Points pulled to random targets, with neighbours at most 1 apart."""
    targets = 3 * np.random.default_rng(1).standard_normal(n)

    def jacobian(x: Any) -> Any:
        gaps = 2 * (x[2:] - x[:-2])
        return _in_rows([gaps[::2], gaps[1::2], -gaps[::2], -gaps[1::2]], 2, n)

    def row_hessian(x: Any, v: Any) -> Any:
        links = 2 * v.repeat(2)
        diagonal = -np.r_[links, 0, 0] - np.r_[0, 0, links]
        return sparse.diags_array([links, diagonal, links], offsets=[-2, 0, 2], format="csr")

    return Problem(
        x0=np.zeros(n),
        kind="ineq",
        fun=lambda x, xp: xp.sum(xp.sqrt(1 + (x - targets) ** 2)),
        rows=lambda x, xp: 1 - xp.diff(x[::2]) ** 2 - xp.diff(x[1::2]) ** 2,
        gradient=lambda x: (x - targets) / np.sqrt(1 + (x - targets) ** 2),
        hessian=lambda x: _banded((1 + (x - targets) ** 2) ** -1.5),
        jacobian=jacobian,
        row_hessian=row_hessian,
    )


def rosenbrock_with_waves(n: int) -> Problem:
    """A chained Rosenbrock function, under equalities with sines and exponentials."""

    def gradient(x: Any) -> Any:
        bends = 200 * (x[:-1] ** 2 - x[1:])
        return np.r_[2 * bends * x[:-1] + 2 * (x[:-1] - 1), 0] - np.r_[0, bends]

    def hessian(x: Any) -> Any:
        diagonal = np.r_[1200 * x[:-1] ** 2 - 400 * x[1:] + 2, 0] + np.r_[0, np.full(n - 1, 200)]
        return _banded(diagonal, -400 * x[:-1])

    def rows(x: Any, xp: Any) -> Any:
        a, b = x[::2], x[1::2]
        return a**3 + 2 * b + xp.sin(a - b) + xp.exp(a - b) - 5

    def jacobian(x: Any) -> Any:
        a, b = x[::2], x[1::2]
        slope = np.cos(a - b) + np.exp(a - b)
        return _in_rows([3 * a**2 + slope, 2 - slope], 2, n)

    def row_hessian(x: Any, v: Any) -> Any:
        a, b = x[::2], x[1::2]
        bend = v * (np.exp(a - b) - np.sin(a - b))
        diagonal = np.column_stack([6 * v * a + bend, bend]).ravel()
        return _banded(diagonal, np.column_stack([-bend, 0 * bend]).ravel()[:-1])

    return Problem(
        x0=np.resize([0.5, 2.0], n),
        kind="eq",
        fun=lambda x, xp: xp.sum(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2),
        rows=rows,
        gradient=gradient,
        hessian=hessian,
        jacobian=jacobian,
        row_hessian=row_hessian,
    )


FAMILIES = [points_on_circles, curved_chain, rosenbrock_with_waves]
