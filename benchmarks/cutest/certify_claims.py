"""Give `certify` every point at which a solver claims success, and tabulate its verdicts.

The rows of the table are the classes of the benchmarks' own, independent check.
Exits with status 1 if a false success is certified.
"""

import argparse
import importlib
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import penaltymin
from benchmarks.harness import runner, scoring, solvers
from benchmarks.harness.problem import Model
from benchmarks.harness.records import DERIVATIVES, Setting
from benchmarks.harness.scoring import Outcome

VERDICTS = ("strict local minimum", "degenerate", "not a minimum", "not stationary", "infeasible")
UNTESTABLE = "not differentiable"
CLAIMS = (Outcome.SOLVED, Outcome.INEXACT, Outcome.FALSE_SUCCESS)


class Claim(NamedTuple):
    problem: str
    outcome: Outcome
    verdict: str


def examine(model: Model, solver: str, setting: Setting) -> Claim | None:
    """None if the solver claims nothing. `certify` gets the derivatives that the mode gives."""
    problem, derivatives = runner.pose(model, setting), DERIVATIVES[setting.mode]
    chosen = solvers.named(solver)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = chosen.solve(problem, min(derivatives, max(chosen.derivatives)))
        if not answer.success:
            return None
        quality = scoring.measure(model, np.asarray(answer.x) / problem.variable_units)
        try:
            verdict = penaltymin.certify(answer.x, **problem.arguments(derivatives)).verdict
        except ValueError as error:
            if "NaN or inf" not in str(error):
                raise
            verdict = UNTESTABLE
    return Claim(model.name, scoring.classify(True, quality, model.minima), verdict)


def table(claims: Sequence[Claim]) -> str:
    counts = Counter((claim.outcome, claim.verdict) for claim in claims)
    columns = [*VERDICTS, *{claim.verdict for claim in claims} & {UNTESTABLE}]
    rows = [["claim", *columns], ["---"] * (1 + len(columns))]
    rows += [[kind, *(str(counts[kind, verdict]) for verdict in columns)] for kind in CLAIMS]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.cutest.certify_claims", description=__doc__
    )
    add = parser.add_argument
    add("solver", nargs="?", default="slsqp", help="a peer, or a name in penaltymin")
    add("--suite", choices=["papers", "cutest"], default="cutest", help="cutest needs its extra")
    add("--mode", choices=DERIVATIVES, default="gradients", help="the derivatives given")
    add("--only", nargs="+", metavar="PROBLEM", help="default: the whole suite")
    args = parser.parse_args(arguments)
    suite, claims = importlib.import_module(f"benchmarks.{args.suite}.models"), []
    for name in args.only or suite.NAMES:
        if claim := examine(suite.load(name), args.solver, Setting(args.mode)):
            claims.append(claim)
            print(f"{name:12} {claim.outcome:14} {claim.verdict}", flush=True)
    print(f"\n{table(claims)}")
    return int(any(c.outcome == Outcome.FALSE_SUCCESS and c.verdict == VERDICTS[0] for c in claims))


if __name__ == "__main__":
    sys.exit(main())
