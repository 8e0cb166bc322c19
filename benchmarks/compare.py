"""Run penaltymin's methods beside the installed peers, and verify every answer.

Writes SUITE.csv (all runs so far), and SUITE-MODE.md and SUITE-MODE.png for this comparison.
"""

import argparse
import importlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

import penaltymin
from benchmarks.harness import profiles, records, report, runner, solvers
from benchmarks.harness.records import DERIVATIVES, Job, Runs, Setting
from benchmarks.papers import lasserre

T = TypeVar("T")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="*", default=["augmented_lagrangian"], help="names in penaltymin")
    add("--suite", choices=["papers", "cutest"], default="papers", help="cutest needs its extra")
    add("--peers", nargs="*", choices=solvers.PEERS, help="default: all that are installed")
    add("--peers-only", action="store_true", help="run none of our methods")
    add(
        "--mode",
        nargs="+",
        choices=DERIVATIVES,
        default=["gradients"],
        help="the derivatives given, or a disguise of the problems: see docs/benchmarks.md",
    )
    add(
        "--perturb",
        type=float,
        default=0.0,
        metavar="SIZE",
        help="move each entry of the start at random by up to SIZE * max(1, |entry|)",
    )
    add("--seed", type=int, default=0, help="for the random disguises and starts")
    add("--only", nargs="+", metavar="PROBLEM", help="default: the whole suite")
    add("--published", action="store_true", help="also run each method as its paper prints it")
    add("--seconds", type=float, default=runner.CPU_SECONDS, help="of CPU time for each run")
    add("--workers", type=int, default=1, help="processes")
    add(
        "--rerun",
        choices=["ours", "all", "none"],
        default="ours",
        help="whose rows in the CSV to replace; the others are reused (default: ours)",
    )
    add("--output", type=Path, default=Path("benchmark-results"), metavar="FOLDER")
    return parser


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    args = parser.parse_args(arguments)
    args.methods = [] if args.peers_only else args.methods
    args.peers = solvers.installed_peers() if args.peers is None else args.peers
    args.problems = importlib.import_module(f"benchmarks.{args.suite}.models")
    if args.suite == "cutest" and not find_spec("optiprofiler"):
        parser.error('the cutest suite needs its extra: pip install ".[cutest]"')
    if missing := set(args.peers) - set(solvers.installed_peers()):
        parser.error(f'not installed: {", ".join(sorted(missing))}; pip install ".[peers]"')
    if unknown := [name for name in args.methods if not hasattr(penaltymin, name)]:
        parser.error(f"no such method in penaltymin: {', '.join(unknown)}")
    if unknown := [name for name in args.only or () if name not in args.problems.NAMES]:
        parser.error(f"no such problem in the {args.suite} suite: {', '.join(unknown)}")
    if args.workers < 1 or args.perturb < 0 or args.seed < 0:
        parser.error("--workers must be positive, and --perturb and --seed not negative")
    args.methods += [name + solvers.PUBLISHED for name in args.methods if args.published]
    return args


def _entrants(args: argparse.Namespace, setting: Setting) -> list[str]:
    """Our methods, then the peers that can use the derivatives on offer."""
    names = dict.fromkeys([*args.methods, *args.peers])
    return [name for name in names if DERIVATIVES[setting.mode] in solvers.named(name).derivatives]


def _jobs(
    args: argparse.Namespace, names: Sequence[str], setting: Setting, stored: Runs
) -> set[Job]:
    jobs = {Job(name, solver, setting) for name in names for solver in _entrants(args, setting)}
    jobs |= {Job(name, solvers.BASELINE, setting.baseline()) for name in names}
    stale = {"ours": args.methods, "all": [*args.methods, *solvers.PEERS], "none": []}[args.rerun]
    return {job for job in jobs if job not in stored or job.solver in stale}


def _with_progress(items: Iterable[T], total: int) -> Iterator[T]:
    """A bar drawn by hand, since tqdm starts a thread and this process forks."""
    for done, item in enumerate(items, 1):
        if sys.stderr.isatty():
            bar, end = "#" * (40 * done // total), "\n" if done == total else ""
            print(f"\r[{bar:40}] {done}/{total} runs", end=end, file=sys.stderr, flush=True)
        yield item


def _publish(comparison: report.Comparison, prefix: str) -> None:
    text = report.markdown(comparison)
    print(text)
    Path(f"{prefix}.md").write_text(text)
    if not find_spec("matplotlib"):
        print('Profiles are drawn with the benchmarks extra: pip install ".[benchmarks]"')
    elif comparison.solvers:
        profiles.draw(comparison, Path(f"{prefix}.png"))


def main(arguments: Sequence[str] | None = None) -> None:
    args = _parse(arguments)
    names = list(dict.fromkeys(args.only or args.problems.NAMES))
    settings = [Setting(mode, args.perturb, args.seed).canonical() for mode in args.mode]
    args.output.mkdir(parents=True, exist_ok=True)
    store = args.output / f"{args.suite}.csv"
    runs = records.read(store)
    jobs = {job for setting in settings for job in _jobs(args, names, setting, runs)}
    finished = runner.run_all(args.problems.load, jobs, args.workers, args.seconds)
    for job, run in _with_progress(finished, len(jobs)):
        runs[job] = run
        records.append(store, [(job, run)])  # at once, so that an interrupted run can resume
    records.tidy(store)
    for setting in settings:
        comparison = report.Comparison(runs, names, _entrants(args, setting), setting)
        label = setting.label() + ("-subset" if args.only else "")
        _publish(comparison, str(args.output / f"{args.suite}-{label}"))
    if "rosen_suzuki" in names and not args.peers_only:
        lasserre.main()
    print(f"Results are in {args.output}")


if __name__ == "__main__":
    main()
