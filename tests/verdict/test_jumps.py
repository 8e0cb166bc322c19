"""Functions that are smooth between small jumps, as the result of an adaptive integrator is."""

import numpy as np
import pytest

from tests.support.black_box import TARGET, assert_solved_at, distance_to, solve

distance = distance_to(TARGET)


def final_state(rate, z, end, tolerance):
    """Bogacki and Shampine's adaptive method, for one complex unknown."""
    t, h = 0.0, 0.1
    while t < end:
        h, a = min(h, end - t), rate(t, z)
        b = rate(t + h / 2, z + h * a / 2)
        c = rate(t + 3 * h / 4, z + 3 * h * b / 4)
        new = z + h * (2 * a + 3 * b + 4 * c) / 9
        error = h * abs(-5 * a / 72 + b / 12 + c / 9 - rate(t + h, new) / 8) / tolerance
        if error < 1:
            t, z = t + h, new
        h *= min(max(0.9 / (error + 1e-9) ** (1 / 3), 0.2), 10)
    return z


def test_a_sawtooth_on_a_bowl():
    result = solve(fun=lambda x: distance(x) + 2e-3 * (-7 * x.sum() % 1), x0=[0.0, 0.0, 0.0])
    assert result.success and distance(result.x) < 1e-2


@pytest.mark.parametrize("seed", range(12))
def test_steering_an_oscillator_through_an_adaptive_integrator(seed):
    """The force u[k] acts for t in [k, k + 1), so the exact final state is linear in u."""
    rng = np.random.default_rng(seed)
    pace, start = 1j * rng.uniform(0.5, 1.5), complex(*rng.uniform(1, 2, 2))

    def cost(u):
        force = u.tolist()
        end = final_state(lambda t, z: pace * z + force[min(int(t), 3)], start, 4.0, 1e-4)
        return u @ u + abs(end) ** 2

    gains = np.exp(pace * np.arange(3, -1, -1)) * np.expm1(pace) / pace
    free = start * np.exp(4 * pace)
    A, b = np.vstack([np.eye(4), gains.real, gains.imag]), [0, 0, 0, 0, -free.real, -free.imag]
    least = np.linalg.lstsq(A, b)[1][0]
    result = solve(fun=cost, x0=np.zeros(4), options={"maxfev": 2000})
    assert result.success, result.message
    assert distance_to(b)(A @ result.x) < 1.01 * least


def test_the_lowest_value_seen_is_the_one_returned():
    def fun(x):
        return distance(x) + 3e-3 * (np.sin(400 * x[0]) + 30 * x.sum() % 1)

    values = []
    result = solve(fun=fun, x0=np.zeros(3), callback=lambda x: values.append(fun(x)))
    assert result.success and "Noise" in result.message
    assert result.fun == min(values)


def test_a_fixed_charge_beside_a_kink_is_no_noise():
    def cost(x):
        return abs(x - TARGET).sum() + 1e-2 * (x[0] > TARGET[0] + 0.01)

    assert_solved_at(solve(fun=cost, x0=np.zeros(3)), TARGET, atol=1e-5)
