"""Markdown tables of stored runs: the scores, and the problems on which we lose."""

import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from benchmarks.harness.records import Job, Run, Runs, Setting
from benchmarks.harness.scoring import Outcome
from benchmarks.harness.solvers import BASELINE, PEERS

COUNTED = {
    "false successes": [Outcome.FALSE_SUCCESS],
    "refused": [Outcome.REFUSED],
    "raised or crashed": [Outcome.RAISED, Outcome.CRASHED],
    "out of time": [Outcome.TIME_LIMIT],
}


@dataclass(frozen=True)
class Comparison:
    """Some solvers on some problems in one setting, all of whose runs are in `runs`."""

    runs: Runs
    problems: Sequence[str]
    solvers: Sequence[str]
    setting: Setting

    def of(self, solver: str) -> dict[str, Run]:
        return {name: self.runs[Job(name, solver, self.setting)] for name in self.problems}

    def solved_by(self, solver: str) -> dict[str, Run]:
        return {name: run for name, run in self.of(solver).items() if run.outcome == Outcome.SOLVED}

    def relative_evaluations(self, solver: str) -> float | None:
        """The geometric mean against the baseline, over the problems that both solve."""
        ratios = []
        for name, run in self.solved_by(solver).items():
            baseline = self.runs[Job(name, BASELINE, self.setting.baseline())]
            if baseline.outcome == Outcome.SOLVED:
                ratios.append(run.evaluations / baseline.evaluations)
        return statistics.geometric_mean(ratios) if ratios else None


def markdown(comparison: Comparison) -> str:
    sections = [
        f"## {comparison.setting.label()}: {len(comparison.problems)} problems",
        scores(comparison),
        "Evaluations: points at which values were asked for plus points at which gradients were, "
        f"as a geometric mean against `{BASELINE}` with gradients, over the problems both solve. "
        "Refused: outside the method's class.",
    ]
    for solver in comparison.solvers:
        if solver not in PEERS:
            sections += misses(comparison, solver)
    return "\n\n".join(sections) + "\n"


def scores(comparison: Comparison) -> str:
    rows = []
    for solver in comparison.solvers:
        runs = comparison.of(solver).values()
        outcomes = Counter(run.outcome for run in runs)
        cost = comparison.relative_evaluations(solver)
        rows.append(
            [
                solver,
                outcomes[Outcome.SOLVED],
                *(sum(outcomes[outcome] for outcome in group) for group in COUNTED.values()),
                sum(run.left_bounds for run in runs),
                "" if cost is None else f"{cost:.2f}",
            ]
        )
    return table(["solver", "solved", *COUNTED, "left the bounds", "evaluations"], rows)


def misses(comparison: Comparison, solver: str) -> list[str]:
    """The unsolved problems of the method's class, split by whether any peer solves them."""
    solved = {peer: comparison.solved_by(peer) for peer in comparison.solvers if peer in PEERS}
    losses: list[list[str]] = []
    others: list[list[str]] = []
    for name, run in comparison.of(solver).items():
        if run.outcome not in (Outcome.SOLVED, Outcome.REFUSED):
            winners = ", ".join(peer for peer in solved if name in solved[peer])
            row = [name, run.outcome, f"{run.fun:.8g}", f"{run.violation:.0e}", f"{run.kkt:.0e}"]
            (losses if winners else others).append([*row, winners, _first_sentence(run.message)])
    header = ["problem", "outcome", "objective", "violation", "KKT", "solved by", "message"]
    sections = []
    if losses:
        sections += [f"### Solved by a peer and not by {solver}", table(header, losses)]
    if others:
        sections += [f"### Solved by neither {solver} nor a peer", table(header, others)]
    return sections


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Padded, to be as readable in a terminal as when rendered."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _first_sentence(message: str) -> str:
    return message.split(". ")[0][:70]
