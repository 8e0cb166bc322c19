"""Public application models beside IPOPT. docs/field-models.md says where to download them.

Writes field.csv (all runs so far) and field-MODE.md (this comparison).
"""

import argparse
import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib.util import find_spec
from pathlib import Path

import penaltymin
from benchmarks.field import sources
from benchmarks.field.report import PEER, Report
from benchmarks.field.sources import Entry, group_of
from benchmarks.harness import records
from benchmarks.harness.records import Job, Setting


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.field.timing", description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="holds the downloads, at any depth")
    add("--mode", choices=["gradients", "hessians"], default="hessians", help="default: hessians")
    add("--only", nargs="+", metavar="NAME", help="groups, such as qp, or models: qp/qseba")
    add("--method", default="augmented_lagrangian", help="a name in penaltymin")
    add(
        "--rerun",
        choices=["both", "ours", "neither"],
        default="both",
        help="whose stored runs to replace (default: both); missing runs are always made",
    )
    add("--seconds", type=float, default=5.0, help="CPU time for each solve (default: 5)")
    add("--workers", type=int, default=1, help="models solved at once (default: 1)")
    add("--list", type=Path, default=sources.LIST, metavar="FILE", help="another list of models")
    add("--output", type=Path, default=Path("benchmark-results"), metavar="FOLDER")
    return parser


def _chosen(parser: argparse.ArgumentParser, args: argparse.Namespace) -> dict[str, Entry]:
    entries = sources.listed(args.list)
    if not args.only:
        return entries
    if unknown := set(args.only) - {*entries, *map(group_of, entries)}:
        parser.error(f"no such group or model: {', '.join(sorted(unknown))}")
    return {name: entry for name, entry in entries.items() if {name, group_of(name)} & {*args.only}}


def _run_what_is_due(
    files: dict[str, Path], entries: dict[str, Entry], store: Path, args: argparse.Namespace
) -> None:
    from benchmarks.field.runs import run_jobs

    stored, solvers = records.read(store), [args.method, PEER]
    again = {"both": solvers, "ours": solvers[:1], "neither": []}[args.rerun]
    pool = ProcessPoolExecutor(args.workers, multiprocessing.get_context("fork"))
    try:
        futures = []
        for name, path in files.items():
            jobs = [Job(name, solver, Setting(args.mode)) for solver in solvers]
            if due := [job for job in jobs if job.solver in again or job not in stored]:
                futures.append(pool.submit(run_jobs, path, entries[name].minima, due, args.seconds))
        for done, future in enumerate(as_completed(futures), 1):
            records.append(store, future.result())
            if sys.stderr.isatty():
                print(f"{done} of {len(futures)}", end="\r", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    records.tidy(store)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(arguments)
    if not find_spec("casadi"):
        parser.error('the derivatives and IPOPT come with CasADi: pip install ".[peers]"')
    if not hasattr(penaltymin, args.method):
        parser.error(f"no such method in penaltymin: {args.method}")
    entries = _chosen(parser, args)
    if not (files := sources.located(args.folder, entries)):
        parser.error(f"none of the models is under {args.folder}; see docs/field-models.md")
    if missing := [name for name in entries if name not in files]:
        print(f"Not found, or not the listed version: {', '.join(missing)}", file=sys.stderr)
    args.output.mkdir(parents=True, exist_ok=True)
    store = args.output / "field.csv"
    _run_what_is_due(files, entries, store, args)
    stored = records.read(store)
    ours, peer = (
        {name: stored[Job(name, solver, Setting(args.mode))] for name in files}
        for solver in (args.method, PEER)
    )
    report = Report(args.method, {name: entries[name] for name in files}, ours, peer, args.seconds)
    text = f"## {args.mode}: {len(files)} of {len(entries)} models\n\n{report.markdown()}"
    (args.output / f"field-{args.mode}.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
