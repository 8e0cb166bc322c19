"""Count right answers, wrong successes and failures on randomly disguised problems."""

import argparse
import warnings
from collections import Counter
from collections.abc import Sequence

from scipy.optimize import minimize

import penaltymin
from benchmarks.disguised.problems import disguised
from benchmarks.harness.report import table

OUTCOMES = ["right", "wrong success", "failed"]


def outcome_of(method: str, seed: int) -> tuple[str, list[object]]:
    """The outcome, and a row that describes it."""
    problem = disguised(seed)
    result = minimize(**problem.call, method=getattr(penaltymin, method, method))
    gap, value = problem.gap(result.x), problem.call["fun"](result.x)
    error = problem.unit * gap
    disguises = " ".join(name for name, has in problem.mix.items() if has and name != "rounding")
    figures = gap, problem.violation(result.x), error, error / (abs(value) or 1.0)
    row = [method, seed, *(f"{figure:.0e}" for figure in figures), disguises]
    if not result.success:
        return "failed", row
    return "right" if problem.is_right(result.x) else "wrong success", row


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.disguised.census", description=__doc__)
    parser.add_argument("methods", nargs="*", default=["augmented_lagrangian", "SLSQP"])
    parser.add_argument("--count", type=int, default=2000, help="of problems")
    parser.add_argument("--first", type=int, default=0, help="seed")
    args = parser.parse_args(arguments)
    scores, wrong = [], []
    for method in args.methods:
        with warnings.catch_warnings(action="ignore"):
            runs = [outcome_of(method, args.first + k) for k in range(args.count)]
        counts = Counter(outcome for outcome, _ in runs)
        scores.append([method, *(counts[outcome] for outcome in OUTCOMES)])
        if hasattr(penaltymin, method):
            wrong += [row for outcome, row in runs if outcome == "wrong success"]
    print(table(["solver", *OUTCOMES], scores))
    if wrong:
        header = ["natural gap", "natural violation", "error in f", "over f", "disguises"]
        print("\n" + table(["solver", "seed", *header], wrong))


if __name__ == "__main__":
    main()
