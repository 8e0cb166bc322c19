"""Shadow prices and sensitivities of a portfolio, from a single solve.

Maximise the expected return of six assets under a risk limit, a cap on equities and a cap on each
holding. The figures are made up.
"""

import numpy as np
from scipy.optimize import minimize

import penaltymin

ASSETS = ["bonds", "credit", "value", "growth", "emerging", "gold"]
RETURNS = np.array([0.030, 0.045, 0.075, 0.090, 0.085, 0.020])
VOLATILITIES = np.array([0.04, 0.08, 0.15, 0.20, 0.24, 0.16])
IS_EQUITY = np.array([0, 0, 1, 1, 1, 0])
MARKET_EXPOSURES = np.array([0.1, 0.5, 0.8, 0.8, 0.7, 0.1])

CORRELATIONS = np.outer(MARKET_EXPOSURES, MARKET_EXPOSURES)
np.fill_diagonal(CORRELATIONS, 1.0)
COVARIANCE = CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES)

PARAMETERS = {"risk limit": 0.09, "equity cap": 0.45, "holding cap": 0.35, "growth return": 0.09}


def problem(p):
    """`minimize`'s keywords. The parameters enter a limit, a constraint, the bounds and `fun`."""
    risk_limit, equity_cap, holding_cap, growth_return = p
    returns = np.where(np.array(ASSETS) == "growth", growth_return, RETURNS)
    return {
        "fun": lambda w: -returns @ w,
        "bounds": [(0, holding_cap)] * len(ASSETS),
        "constraints": [
            {"type": "eq", "fun": lambda w: w.sum() - 1, "name": "budget"},
            {
                "type": "ineq",
                "fun": lambda w: risk_limit - np.sqrt(w @ COVARIANCE @ w),
                "name": "risk",
            },
            {"type": "ineq", "fun": lambda w: equity_cap - IS_EQUITY @ w, "name": "equities"},
        ],
    }


def solve(p):
    start = np.full(len(ASSETS), 1 / len(ASSETS))
    return minimize(x0=start, method=penaltymin.augmented_lagrangian, **problem(p))


def main():
    p = np.array(list(PARAMETERS.values()))
    result = solve(p)
    moves = penaltymin.sensitivity(problem, p, result)
    print(f"Expected return {-result.fun:.3%}\n\n{moves.certificate}\n")

    print("Shadow prices: the return gained for each unit by which a parameter rises")
    for name, price in zip(PARAMETERS, -moves.fun, strict=True):
        print(f"  {name:14}{price:8.4f}")

    print("\nHoldings, and their derivatives")
    print(f"  {'':10}{'holding':>8}" + "".join(f"{name:>15}" for name in PARAMETERS))
    for asset, holding, row in zip(ASSETS, result.x, moves.x, strict=True):
        print(f"  {asset:10}{holding:8.1%}" + "".join(f"{slope:z15.3f}" for slope in row))

    change = np.array([0.001, 0.0, 0.005, 0.0])
    predicted, solved = result.fun + moves.fun @ change, solve(p + change).fun
    print("\nWith 0.1 points more risk and a holding cap 0.5 points higher")
    print(f"  predicted return {-predicted:.4%}, solved again {-solved:.4%}")


if __name__ == "__main__":
    main()
