"""Families of sparse problems. Each takes the rough number of variables."""

import casadi as ca
import numpy as np

from benchmarks.large.models import INF, Builder, LargeModel, grid_laplacian


def chained_rosenbrock(n: int) -> LargeModel:
    """Luksan and Vlcek's first problem: nonconvex, with banded equalities."""
    build = Builder(n)
    x = build.variables(n, np.resize([-1.2, 1.0], n))
    left, mid, right = x[:-2], x[1:-1], x[2:]
    waves = ca.sin(mid - right) * ca.sin(mid + right)
    build.require(3 * mid**3 + 4 * mid + 2 * right + waves - left * ca.exp(left - mid) - 8)
    return build.minimise(100 * ca.sumsqr(x[:-1] ** 2 - x[1:]) + ca.sumsqr(x[:-1] - 1))


def van_der_pol(n: int) -> LargeModel:
    """An oscillator brought to rest, with limits on the control and on the speed."""
    k = n // 3
    build, step = Builder(3 * k), 10 / (k - 1)
    speed, place = build.variables(k, low=-0.25), build.variables(k)
    control = build.variables(k, low=-1, high=1)
    build.require(speed[0], place[0] - 1)
    build.integrate(step, (speed, (1 - place**2) * speed - place + control), (place, speed))
    return build.minimise(step * ca.sumsqr(build.x))


def elliptic_control(n: int) -> LargeModel:
    """A semilinear Poisson equation on a square, with limits on the source and the state."""
    side = int((n / 2) ** 0.5)
    build, area = Builder(2 * side**2), (side + 1) ** -2.0
    state, source = build.variables(side**2, high=0.185), build.variables(side**2, 3, 1.5, 4.5)
    t = np.arange(1, side + 1) / (side + 1)
    target = 1 - 2 * np.add.outer(t - t**2, t - t**2).ravel()
    build.require(grid_laplacian(side) @ state + area * (state**3 - state - source))
    return build.minimise(area / 2 * (ca.sumsqr(state - target) + 1e-3 * ca.sumsqr(source)))


def entropy_transport(n: int) -> LargeModel:
    """Logarithms at the bounds, long rows, and one redundant equality."""
    side, rng = int(n**0.5), np.random.default_rng(0)
    build = Builder(side**2)
    flows, costs = build.variables(side**2, 1, low=1e-12), rng.random(side**2)
    supply, demand = (side * shares / shares.mean() for shares in 0.5 + rng.random((2, side)))
    plan = ca.reshape(flows, side, side)
    build.require(ca.sum2(plan) - supply, ca.sum1(plan).T - demand)
    return build.minimise(ca.dot(flows, costs + 0.2 * ca.log(flows)))


def curved_chain(n: int) -> LargeModel:
    """Points pulled to random targets, with neighbours at most 1 apart."""
    k = n // 2
    build, targets = Builder(2 * k), 3 * np.random.default_rng(1).standard_normal(2 * k)
    across, up = build.variables(k), build.variables(k)
    build.require(ca.diff(across) ** 2 + ca.diff(up) ** 2, low=-INF, high=1)
    return build.minimise(ca.sum1(ca.sqrt(1 + (build.x - targets) ** 2)))


MAIN = [chained_rosenbrock, van_der_pol, elliptic_control, entropy_transport, curved_chain]
