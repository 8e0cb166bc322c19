"""Sparse problems with free final times, singular arcs, full rows and ill-conditioned rows."""

import casadi as ca
import numpy as np
from scipy import sparse

from benchmarks.large.models import INF, Builder, LargeModel, constant


def hanging_chain(n: int) -> LargeModel:
    """The least potential energy for a given length, which is a full nonlinear row."""
    k = n // 2
    build, t = Builder(2 * k), np.linspace(0, 1, k)
    height = build.variables(k, 4 * t**2 - 2 * t + 1, ends=(1, 3))
    slope = build.variables(k, 8 * t - 2)
    lengths = np.convolve(np.diff(t), [0.5, 0.5]) * ca.sqrt(1 + slope**2)
    build.integrate(t[1], (height, slope))
    build.require(ca.sum1(lengths) - 4)
    return build.minimise(ca.dot(lengths, height))


def rocket(n: int) -> LargeModel:
    """Goddard's problem: the greatest height on given fuel, with a singular arc."""
    k = n // 4
    build, t = Builder(4 * k + 1), np.linspace(0, 1, k)
    height = build.variables(k, 1, low=1, ends=[1])
    speed = build.variables(k, t * (1 - t), low=0, ends=[0])
    mass = build.variables(k, 1 - 0.4 * t, 0.6, 1, ends=(1, 0.6))
    thrust, step = build.variables(k, 1.75, 0, 3.5), build.variables(1, 1 / k, low=0)
    drag = 310 * speed**2 * ca.exp(500 * (1 - height))
    acceleration = (thrust - drag) / mass - height**-2
    build.integrate(step, (height, speed), (speed, acceleration), (mass, -2 * thrust))
    return build.minimise(-height[-1])


def robot_arm(n: int) -> LargeModel:
    """A sliding arm turned in the least time, with three bang-bang controls."""
    k, turn = n // 9, 2 * np.pi / 3
    build, t = Builder(9 * k + 1), np.linspace(0, 1, k)
    reach = build.variables(k, 4.5, 0, 5, ends=(4.5, 4.5))
    heading = build.variables(k, turn * t**2, -np.pi, np.pi, ends=(0, turn))
    tilt = build.variables(k, np.pi / 4, 0, np.pi, ends=(np.pi / 4, np.pi / 4))
    rates = [build.variables(k, start, ends=(0, 0)) for start in (0, 2 * turn * t, 0)]
    moment = ((5 - reach) ** 3 + reach**3) / 3
    inertias = 5, moment * ca.sin(tilt) ** 2, moment
    accelerations = [build.variables(k, 0, -1, 1) / inertia for inertia in inertias]
    duration = build.variables(1, 1, low=0)
    states = zip([reach, heading, tilt, *rates], rates + accelerations, strict=True)
    build.integrate(duration / (k - 1), *states)
    return build.minimise(duration)


def hang_glider(n: int) -> LargeModel:
    """The longest flight through an updraft, from a guess of a hundredth of its duration."""
    k = n // 5
    build, t = Builder(5 * k + 1), np.linspace(0, 1, k)
    distance = build.variables(k, 13.23 * t, low=0, ends=[0])
    height = build.variables(k, 1000 - 100 * t, ends=(1000, 900))
    ahead = build.variables(k, 13.23, low=0, ends=(13.23, 13.23))
    climb = build.variables(k, -1.288, ends=(-1.288, -1.288))
    lift, duration = build.variables(k, 0.7, 0, 1.4), build.variables(1, 1, low=0)
    offset = (distance / 100 - 2.5) ** 2
    rise = climb - 2.5 * (1 - offset) * ca.exp(-offset)  # through the air
    force, drag = 0.0791 * ca.sqrt(ahead**2 + rise**2), 0.034 + 0.069662 * lift**2
    build.integrate(
        duration / (k - 1),
        (distance, ahead),
        (height, climb),
        (ahead, -force * (lift * rise + drag * ahead)),
        (climb, force * (lift * ahead - drag * rise) - 9.81),
    )
    return build.minimise(-distance[-1])


def cam(n: int) -> LargeModel:
    """The largest convex cam on n / 10 radii. Its multipliers grow as the square of that."""
    k = n // 10
    build, angle = Builder(k), 0.4 * np.pi / (k + 1)
    radii = build.variables(k, 1.5, 1, 2)
    edge = ca.vertcat(1, 1, radii, 2, radii[-1])
    before, own, after = edge[:-2], edge[1:-1], edge[2:]
    build.require(2 * np.cos(angle) * before * after - own * (before + after), low=-INF)
    build.require(ca.diff(own), low=-1.5 * angle, high=1.5 * angle)
    return build.minimise(-np.pi / k * ca.sum1(radii))


def minimal_surface(n: int) -> LargeModel:
    """A film on a square frame, over a plateau: bounds only."""
    side = int(n**0.5)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, side)] * 2))
    arch, outwards = 1 - x**2, np.maximum(abs(x), abs(y))
    low, high = np.where(outwards == 1, arch, outwards <= 0.5), np.where(outwards == 1, arch, INF)
    build, step = Builder(side**2), 1 / (side - 1)
    film = ca.reshape(build.variables(side**2, arch, low, high), side, side)
    triangles = [
        ca.sqrt(step**2 + (film[1:, :-1] - corner) ** 2 + (film[:-1, 1:] - corner) ** 2)
        for corner in (film[:-1, :-1], film[1:, 1:])
    ]
    return build.minimise(step / 2 * ca.sum1(ca.vec(sum(triangles))))


def factor_portfolio(n: int) -> LargeModel:
    """Long-only return against the risk of ten factors: eleven full rows."""
    build, rng = Builder(n + 10), np.random.default_rng(0)
    weights, exposures = build.variables(n, 1 / n, 0, 0.05), build.variables(10)
    build.require(ca.DM(rng.standard_normal((10, n))) @ weights - exposures, ca.sum1(weights) - 1)
    risk = ca.sumsqr(exposures) + ca.dot(0.5 + rng.random(n), weights**2)
    return build.minimise(risk - 0.1 * ca.dot(rng.random(n), weights))


def soft_margin(n: int) -> LargeModel:
    """A support vector machine on n points with 20 features, which are full columns."""
    build, rng = Builder(n + 20), np.random.default_rng(0)
    points = rng.standard_normal((n, 20))
    labels = np.sign(points @ rng.standard_normal(20) + rng.standard_normal(n))
    normal, misses = build.variables(20), build.variables(n, low=0)
    build.require(ca.DM(labels[:, None] * points) @ normal + misses, low=1, high=INF)
    return build.minimise(ca.sumsqr(normal) / 2 + ca.sum1(misses))


def _grid_edges(side: int) -> sparse.csr_array:
    """A row for each edge of a square grid, with -1 and 1 at its nodes."""
    line = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    same = sparse.eye_array(side)
    return sparse.vstack([sparse.kron(line, same), sparse.kron(same, line)], "csr")


def network_flow(n: int) -> LargeModel:
    """A degenerate linear programme, with a redundant equality."""
    edges, rng = _grid_edges(int((n / 2) ** 0.5)), np.random.default_rng(0)
    k = edges.shape[0]
    build, feasible = Builder(k), 100 * rng.random(k) * (rng.random(k) < 0.5)
    flows = build.variables(k, 0, 0, 100)
    build.require(constant(edges.T) @ (flows - feasible))
    return build.minimise(ca.dot(rng.integers(1, 20, k).astype(float), flows))


def power_flow(n: int) -> LargeModel:
    """The cheapest dispatch on an alternating-current grid, with limits on its lines."""
    side, rng = int((n / 2.5) ** 0.5), np.random.default_rng(0)
    edges, buses = _grid_edges(side), side**2
    plants = sparse.kron(*[sparse.eye_array(side, format="csr")[:, ::2]] * 2)
    k, susceptance = plants.shape[1], 10 + 20 * rng.random(edges.shape[0])
    build, load = Builder(2 * buses + 2 * k), 0.6 * rng.random(buses)
    voltage, phase = build.variables(buses, 1, 0.94, 1.06), build.variables(buses, ends=[0])
    real, reactive = build.variables(k, 1, 0, 4), build.variables(k, 0, -3, 3)
    real_left, reactive_left = (
        constant(plants) @ real - load,
        constant(plants) @ reactive - load / 3,
    )
    for way in (edges, -edges):
        here, there = constant(way.maximum(0)), constant((-way).maximum(0))
        near, far, lead = here @ voltage, there @ voltage, constant(way) @ phase
        along = susceptance * near * (near - far * ca.cos(lead))
        across = susceptance * near * far * ca.sin(lead)
        real_sent, reactive_sent = across + along / 6, along - across / 6
        real_left -= here.T @ real_sent
        reactive_left -= here.T @ reactive_sent
    build.require(real_left, reactive_left)
    build.require(real_sent**2 + reactive_sent**2, low=-INF, high=0.8)
    return build.minimise(ca.dot(100 * rng.random(k) * real + 2000 * (1 + rng.random(k)), real))


APPLICATIONS = [
    hanging_chain,
    rocket,
    robot_arm,
    hang_glider,
    cam,
    minimal_surface,
    factor_portfolio,
    soft_margin,
    network_flow,
    power_flow,
]
