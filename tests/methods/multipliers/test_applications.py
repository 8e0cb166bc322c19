"""Problems as practitioners write them: natural units, no derivatives, default options."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from tests.support.black_box import assert_minimum, assert_solved_at, eq, ineq, solve


def daily_covariance():
    exposure = np.array([0.6, 0.8, 0.9, 1.0, 1.1, 1.3, 1.5])
    own_risk = np.array([5, 9, 6, 11, 8, 14, 12]) * 1e-3
    return 4e-6 * np.outer(exposure, exposure) + np.diag(own_risk**2)


def on_the_simplex(fun, n, *more):
    constraints = [eq(lambda w: w.sum() - 1), *more]
    return solve(fun=fun, x0=np.ones(n) / n, bounds=[(0, 1)] * n, constraints=constraints)


def test_minimum_variance_portfolio():
    covariance = daily_covariance()
    weights = np.linalg.solve(covariance, np.ones(7))
    result = on_the_simplex(lambda w: w @ covariance @ w, 7)
    assert_solved_at(result, weights / weights.sum(), atol=1e-3)


def test_maximum_sharpe_ratio_leaves_out_the_losing_assets():
    covariance, mean = daily_covariance(), np.array([3, -1, 4, 5, -2, 7, 6]) * 1e-4
    held, weights = mean > 0, np.zeros(7)
    weights[held] = np.linalg.solve(covariance[np.ix_(held, held)], mean[held])
    result = on_the_simplex(lambda w: -(mean @ w) / np.sqrt(w @ covariance @ w), 7)
    assert_solved_at(result, weights / weights.sum(), atol=1e-3)


def test_maximum_entropy_with_a_given_variance_is_gaussian():
    level = np.arange(-5.0, 6.0)
    gaussian = np.exp(-(level**2) / 5)
    gaussian /= gaussian.sum()

    @np.errstate(invalid="ignore", divide="ignore")
    def negative_entropy(p):
        return p @ np.log(p)  # NaN on the bound

    result = on_the_simplex(negative_entropy, 11, eq(lambda p: level**2 @ (p - gaussian)))
    assert_solved_at(result, gaussian)


def test_garch_fit_is_the_same_for_raw_and_standardised_returns():
    variance, squares = 1e-4, []
    for shock in np.random.default_rng(3).standard_normal(800):
        squares.append(variance * shock**2)
        variance = 5e-6 + 0.12 * squares[-1] + 0.83 * variance

    def fit(squares):
        level = squares.mean()

        def deviance(p):
            news = np.concatenate([[level], p[0] + p[1] * squares[:-1]])
            variances = lfilter([1], [1, -p[2]], news)
            return np.sum(np.log(variances / level) + squares / variances)

        bounds = [(1e-5 * level, None), (0, 1), (0, 1)]
        stationary = ineq(lambda p: 1 - p[1:].sum())
        return solve(fun=deviance, x0=[level / 5, 0.2, 0.6], bounds=bounds, constraints=stationary)

    raw, standardised = fit(np.array(squares)), fit(1e4 * np.array(squares))
    assert_minimum(raw, standardised.fun)
    assert_solved_at(standardised, raw.x * [1e4, 1, 1], atol=1e-3)
    assert_allclose(raw.x[1:], [0.12, 0.83], atol=0.06)


def test_heating_a_room_at_least_cost_saturates_the_heater():
    steps, kept = 20, 0.9
    effect = kept ** np.arange(steps)[::-1]
    best = np.minimum(1.6 * effect, 1)  # proportional to its effect on the end, up to the limit

    def dynamics(z):
        warmth, heat = z[: steps + 1], z[steps + 1 :]
        return np.r_[warmth[0], warmth[1:] - kept * warmth[:-1] - heat, warmth[-1] - effect @ best]

    result = solve(
        fun=lambda z: np.sum(z[steps + 1 :] ** 2),
        x0=np.zeros(2 * steps + 1),
        bounds=[(None, None)] * (steps + 1) + [(0, 1)] * steps,
        constraints=eq(dynamics),
    )
    assert_solved_at(result, np.r_[0, lfilter([1], [1, -kept], best), best], atol=1e-3)


def test_can_of_least_metal_in_metres():
    volume = 3.3e-4
    result = solve(
        fun=lambda x: 2 * np.pi * x[0] * (x[0] + x[1]),
        x0=[0.02, 0.2],
        bounds=[(0, None)] * 2,
        constraints=eq(lambda x: np.pi * x[0] ** 2 * x[1] - volume),
    )
    radius = (volume / (2 * np.pi)) ** (1 / 3)
    assert_solved_at(result, [radius, 2 * radius], atol=1e-5)


def test_lightest_beam_under_a_stress_limit_in_pascals():
    moment, strength = 1.2e4, 2.5e8
    result = solve(
        fun=lambda x: 7850 * x[0] * x[1],
        x0=[0.2, 0.2],
        bounds=[(1e-3, 1)] * 2,
        constraints=[
            ineq(lambda x: strength - 6 * moment / (x[0] * x[1] ** 2)),
            ineq(lambda x: 4 * x[0] - x[1]),
        ],
    )
    width = (6 * moment / (16 * strength)) ** (1 / 3)
    assert_solved_at(result, [width, 4 * width], atol=1e-5)
