"""What is run, what came of it, and the CSV file that keeps both."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.scoring import Outcome

DERIVATIVES = {"none": 0, "gradients": 1, "hessians": 2}
RANDOM_MODES = {"units": 1, "shifted": 1, "priced": 1, "noisy": 0}
DERIVATIVES |= RANDOM_MODES


class Setting(NamedTuple):
    """What the solvers are given. The seed draws the disguise and the perturbation of the start."""

    mode: str
    perturbation: float = 0.0
    seed: int = 0

    def canonical(self) -> "Setting":
        """Without a seed that draws nothing, so that equal runs are stored once."""
        return self if self.mode in RANDOM_MODES or self.perturbation else self._replace(seed=0)

    def baseline(self) -> "Setting":
        """Evaluations are compared with a run from the same start, with gradients."""
        return self._replace(mode="gradients").canonical()

    def label(self) -> str:
        perturbed = f"-perturbed{self.perturbation:g}" if self.perturbation else ""
        return self.mode + perturbed + (f"-seed{self.seed}" if self.seed else "")


class Job(NamedTuple):
    problem: str
    solver: str
    setting: Setting


class Run(NamedTuple):
    outcome: Outcome
    fun: float = np.nan
    violation: float = np.nan
    kkt: float = np.nan
    evaluations: int = 0
    iterations: int | None = None
    seconds: float = np.nan
    left_bounds: bool = False
    message: str = ""


Runs = dict[Job, Run]
COLUMNS = ["problem", "solver", *Setting._fields, *Run._fields]


def read(path: Path) -> Runs:
    """The stored runs; of two rows for one job, the later stands."""
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {_job(row): _run(row) for row in csv.DictReader(file)}


def append(path: Path, rows: Iterable[tuple[Job, Run]]) -> None:
    with path.open("a", newline="") as file:
        writer = csv.writer(file)
        if file.tell() == 0:
            writer.writerow(COLUMNS)
        writer.writerows([job.problem, job.solver, *job.setting, *run] for job, run in rows)


def tidy(path: Path) -> None:
    """Sort the file and drop the rows that later ones replace."""
    draft = path.with_suffix(".tmp")
    draft.unlink(missing_ok=True)
    append(draft, sorted(read(path).items()))
    draft.replace(path)


def _job(row: dict[str, str]) -> Job:
    setting = Setting(row["mode"], float(row["perturbation"]), int(row["seed"]))
    return Job(row["problem"], row["solver"], setting)


def _run(row: dict[str, str]) -> Run:
    return Run(
        outcome=Outcome(row["outcome"]),
        fun=float(row["fun"]),
        violation=float(row["violation"]),
        kkt=float(row["kkt"]),
        evaluations=int(row["evaluations"]),
        iterations=int(row["iterations"]) if row["iterations"] else None,
        seconds=float(row["seconds"]),
        left_bounds=row["left_bounds"] == "True",
        message=row["message"],
    )
