"""A caller like OpenMDAO, whose functions only read what `fun` and `jac` have stored."""

from collections import Counter

import numpy as np
from scipy.optimize import NonlinearConstraint


def repeats_before_the_last(function):
    """Of a `Recorded` function. The last call of `fun` may return to the answer."""
    earlier = function.points[:-1]
    return len(earlier) - len({x.tobytes() for x in earlier})


class Simulation:
    """Wraps `minimize`'s keywords, and fails at the first call that would read a stale state."""

    def __init__(self, call, is_paired=False):
        self.at = self.sloped_at = None
        self.calls, self.has_jac = Counter(), call.get("jac") is not None
        self.call = call | {
            "fun": self._watched("fun", call["fun"]),
            "constraints": [self._row(row) for row in call.get("constraints", ())],
        }
        self.call |= {k: self._watched(k, call[k]) for k in ("jac", "hess", "hessp") if call.get(k)}
        if is_paired and self.has_jac:
            fun, jac = self.call["fun"], self.call["jac"]
            self.call |= {"fun": lambda *args: (fun(*args), jac(*args)), "jac": True}

    def _row(self, row):
        if isinstance(row, dict):
            row = NonlinearConstraint(row["fun"], 0, np.inf, row.get("jac") or "2-point")
        slopes = [self._watched("slope", f) if callable(f) else f for f in (row.jac, row.hess)]
        return NonlinearConstraint(self._watched("row", row.fun), row.lb, row.ub, *slopes)

    def _watched(self, part, function):
        def watched(x, *args):
            self.calls[part] += 1
            if part == "fun":
                self.at, self.sloped_at = x.copy(), None
            assert np.array_equal(self.at, x), f"{part} at {x}, but fun at {self.at}"
            if part == "jac":
                self.sloped_at = x.copy()
            if self.has_jac and part not in ("fun", "row"):
                assert np.array_equal(self.sloped_at, x), f"{part} before jac at {x}"
            return function(x, *args)

        return watched

    def assert_ended_at(self, result):
        assert np.array_equal(self.at, result.x)
        assert result.nfev == self.calls["fun"]
