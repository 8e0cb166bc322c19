"""The `checkpoint` option: each iterate goes to a file, from which the same call resumes."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.model import Model
from ..problem.problem import Problem
from ..problem.reading import warn
from ..problem.translate import Arguments
from ..steps.curvature.discovery import fresh_hessian
from ..steps.iterate import Iterate
from .archive import read_archive, write_archive
from .options import Options
from .stored_hessians import restored, state_of

FORMAT, VERSION = "penaltymin checkpoint", 1
CONTENTS = frozenset(
    {"x0", "x", "fun", "shape", "setting", "is_sparse", "scheme", "scales"}
    | {"multipliers", "penalty", "hessian", "details"}
)
# An objective that has changed by this share of its value and scale is another problem's.
SAME_OBJECTIVE = 1e-3


class Checkpoint:
    def __init__(self, path: Any, method: str, own: Any) -> None:
        self.path = Path(path).expanduser().resolve()  # a simulation may change directory
        self.method, self.own = method, own
        if not self.path.parent.is_dir():
            raise ValueError(f"Option `checkpoint`: the folder {self.path.parent} does not exist.")
        self.saved = self._read() if self.path.exists() else None

    def moved(self, given: Arguments) -> Arguments:
        """The problem, starting where the saved run had got to."""
        self.x0 = np.ravel(given.x0)
        if self.saved is None:
            return given
        if self.saved["x"].size != self.x0.size:
            raise self._refusal(f"is from a problem of {self.saved['x'].size} variables")
        if not np.array_equal(self.saved["x0"], self.x0):
            warn(f"The run in `checkpoint` began at another `x0`. It resumes from {self.path}.")
        return replace(given, x0=self.saved["x"])

    def save(self, iterate: Iterate, nit: int) -> None:
        point, problem = iterate.point, iterate.point.problem
        content = {
            "format": FORMAT,
            "version": VERSION,
            "x0": self.x0.astype(float),
            "x": point.user_x,
            "fun": point.user_f,
            "shape": _shape(problem.model),
            "setting": self._setting(problem.model),
            "is_sparse": problem.is_sparse,
            "scheme": problem.differences.scheme,
            "scales": {f.name: getattr(problem.scales, f.name) for f in fields(problem.scales)},
            "multipliers": iterate.multipliers,
            "penalty": iterate.penalty,
            "hessian": None if iterate.hessian is None else state_of(iterate.hessian),
            "details": {k: v for k, v in iterate.details.items() if isinstance(v, int | float)},
        }
        write_archive(self.path, content)

    def resumed(self, problem: Problem, options: Options) -> Iterate | None:
        """The saved iterate, in this problem under the saved scales. None if only x can be used."""
        if (saved := self.saved) is None:
            return None
        model = problem.model
        for name, part in _shape(model).items():
            if not np.array_equal(part, saved["shape"].get(name)):
                raise self._refusal(f"is from a problem with other {name}")
        is_same_run = saved["setting"] == self._setting(model)
        problem = _as_saved(problem, saved, options, is_same_run)
        point = problem.at_user(model.x0)
        allowed = SAME_OBJECTIVE * (abs(saved["fun"]) + problem.scales.objective)
        # Another problem's scales could hide this one's errors.
        if not (abs(point.user_f - saved["fun"]) <= allowed and point.differentiable):
            warn("`fun` has changed since `checkpoint` was written. Only its point is used.")
            return None
        start = Iterate(point, saved["multipliers"])
        if is_same_run:
            start.penalty = saved["penalty"]
            start.details = saved["details"] if point.user_f == saved["fun"] else {}
            if saved["hessian"] is not None:
                choose = getattr(self.own, "hessian_for", lambda _: fresh_hessian(problem))
                start.hessian = restored(saved["hessian"], choose(start))
        return start

    def _setting(self, model: Model) -> list[Any]:
        """What a penalty and a Hessian model depend on."""
        has_hessians = [function.has_hessian for function in model.functions]
        return [self.method, getattr(self.own, "hessian", None), has_hessians]

    def _read(self) -> dict[str, Any]:
        try:
            saved = read_archive(self.path)
            is_ours, is_newer = saved["format"] == FORMAT, saved["version"] > VERSION
        except PermissionError:
            raise
        except Exception as error:  # zip, numpy and JSON each have their own
            raise self._refusal("is damaged, or is no checkpoint") from error
        if is_ours and is_newer:
            raise self._refusal(f"has version {saved['version']}, from a newer penaltymin")
        if not (is_ours and saved.keys() >= CONTENTS):
            raise self._refusal("is damaged, or is no checkpoint")
        return saved

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(
            f"The `checkpoint` file {self.path} {fault}. It is left as it is: delete it, or give "
            "another path, to start afresh."
        )


def warn_if_asked_to_resume(options: Options, what: str) -> None:
    if options.checkpoint is not None:
        warn(
            f"{what} cannot resume from a `checkpoint`, so none is read or written. Pass an "
            "earlier result, or an exception's `result`, as `warm_start`."
        )


def _shape(model: Model) -> dict[str, Any]:
    rows = np.concatenate([[model.n_eq], model.sign * (model.source + 1)])
    return {"fixed variables": model.free, "constraints": rows}


def _as_saved(
    problem: Problem, saved: dict[str, Any], options: Options, is_same_run: bool
) -> Problem:
    """A field of the scales that the file lacks keeps the value that it has."""
    known = {f.name for f in fields(problem.scales)} & saved["scales"].keys()
    scales = replace(problem.scales, **{name: saved["scales"][name] for name in known})
    changes: dict[str, Any] = {"scales": scales}
    if options.finite_diff_scheme is None and saved["scheme"] == "central":
        changes["differences"] = replace(problem.differences, scheme="central")
    if is_same_run and not problem.is_storage_forced:
        changes["is_sparse"] = saved["is_sparse"]
    return problem.changed(**changes)
