"""Markdown tables of one method beside IPOPT: in all, by group, by size, and where it loses."""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.field.sources import Entry, group_of
from benchmarks.harness.records import Run
from benchmarks.harness.report import COUNTED, table
from benchmarks.harness.scoring import Outcome

PEER = "ipopt"
SHIFT = 0.1  # seconds, which keep the shortest runs from deciding the mean
BANDS = {
    "under 30": range(30),
    "30 to 99": range(30, 100),
    "100 to 399": range(100, 400),
    "400 to 1999": range(400, 2000),
    "2000 and more": range(2000, 10**9),
}
SLOW = 3  # times IPOPT's seconds, both shifted, count as a loss


@dataclass(frozen=True)
class Report:
    """`ours` and `peer` hold a run for each entry. An unsolved model counts as `limit` seconds."""

    method: str
    entries: dict[str, Entry]
    ours: dict[str, Run]
    peer: dict[str, Run]
    limit: float

    def markdown(self) -> str:
        names = list(self.entries)
        groups = {group: [] for group in map(group_of, names)}
        for name in names:
            groups[group_of(name)].append(name)
        bands = {
            band: [name for name in names if self.entries[name].variables in sizes]
            for band, sizes in BANDS.items()
        }
        sections = [
            self._outcomes(),
            self._parts("group", {**groups, "all": names}),
            self._parts("variables", bands),
            f"Seconds are CPU time, as a geometric mean shifted by {SHIFT} s in which an unsolved "
            f"model counts as {self.limit:g} s.",
            *self._losses(),
        ]
        return "\n\n".join(sections) + "\n"

    def mean_seconds(self, runs: dict[str, Run], names: Sequence[str]) -> float:
        return statistics.geometric_mean(self._shifted(runs[name]) for name in names) - SHIFT

    def _shifted(self, run: Run) -> float:
        return SHIFT + (run.seconds if _is_solved(run) else self.limit)

    def _outcomes(self) -> str:
        rows = []
        for solver, runs in ((self.method, self.ours), (PEER, self.peer)):
            outcomes = Counter(run.outcome for run in runs.values())
            counts = [sum(outcomes[outcome] for outcome in group) for group in COUNTED.values()]
            # Every listed model is feasible.
            denied = sum(run.message.startswith("infeasible") for run in runs.values())
            seconds = self.mean_seconds(runs, list(runs))
            rows.append([solver, outcomes[Outcome.SOLVED], *counts, denied, f"{seconds:.3f}"])
        return table(["solver", "solved", *COUNTED, "called infeasible", "seconds"], rows)

    def _parts(self, heading: str, parts: dict[str, list[str]]) -> str:
        rows, both = [], (self.ours, self.peer)
        for part, names in parts.items():
            if names:
                solved = [sum(_is_solved(runs[name]) for name in names) for runs in both]
                ours, peer = (self.mean_seconds(runs, names) for runs in both)
                times = f"{ours:.3f}", f"{peer:.3f}", f"{ours / peer:.2f}"
                rows.append([part, len(names), *solved, *times])
        header = [heading, "models", "solved", "by IPOPT", "seconds", "IPOPT's", "ratio"]
        return table(header, rows)

    def _losses(self) -> list[str]:
        ratios = {
            name: self._shifted(self.ours[name]) / self._shifted(self.peer[name])
            for name in self.entries
        }
        rows = [
            [name, self.entries[name].variables, _told(self.ours[name]), _told(self.peer[name])]
            for name in sorted(ratios, key=ratios.get, reverse=True)
            if ratios[name] > SLOW or not _is_solved(self.ours[name])
        ]
        heading = f"### Not solved, or over {SLOW} times slower than IPOPT"
        return [heading, table(["model", "variables", self.method, PEER], rows)] if rows else []


def _is_solved(run: Run) -> bool:
    return run.outcome == Outcome.SOLVED


def _told(run: Run) -> str:
    if _is_solved(run):
        return f"{run.seconds:.2f} s, {run.iterations} steps"
    if run.outcome in (Outcome.INEXACT, Outcome.FALSE_SUCCESS):
        return f"{run.outcome}: violation {run.violation:.0e}, KKT {run.kkt:.0e}"
    return f"{run.outcome}: {run.message[:50]}" if run.message else run.outcome
