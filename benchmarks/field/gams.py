"""Reads the scalar models that GAMS Convert writes."""

import operator
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from benchmarks.field.models import Symbolic
from benchmarks.large.models import INF

FUNCTIONS = {
    "sqr": lambda a: a * a,
    "errorf": lambda a: (1 + ca.erf(a / 2**0.5)) / 2,
    **{name: getattr(ca, name) for name in ("power", "exp", "log", "log10", "sqrt", "sin", "cos")},
    **{"arctan": ca.atan, "abs": ca.fabs, "min": ca.fmin, "max": ca.fmax},
}
SUMS, PRODUCTS = {"+": operator.add, "-": operator.sub}, {"*": operator.mul, "/": operator.truediv}
SIGNS = {None: (-INF, INF), "positive ": (0.0, INF), "negative ": (-INF, 0.0)}
TOKEN = re.compile(r"\d*\.?\d+(?:e[-+]?\d+)?|\w+|\*\*|\S")


class Row(NamedTuple):
    body: Any
    low: float
    high: float


class Expression:
    """Recursive descent over one side of an equation."""

    def __init__(self, text: str, symbols: dict[str, Any]) -> None:
        self._tokens, self._symbols = ["", *TOKEN.findall(text)[::-1]], symbols
        self.value = ca.SX(self._sum())
        if self._tokens != [""]:
            raise ValueError(f"Cannot read {text.strip()[:60]!r}.")

    def _chain(self, operations: dict[str, Any], operand: Callable[[], Any]) -> Any:
        value = operand()
        while self._tokens[-1] in operations:
            value = operations[self._tokens.pop()](value, operand())
        return value

    def _sum(self) -> Any:
        return self._chain(SUMS, lambda: self._chain(PRODUCTS, self._factor))

    def _factor(self) -> Any:
        token = self._tokens.pop()
        if token in SUMS:
            return self._factor() if token == "+" else -self._factor()
        if token == "(":
            (value,) = self._until_closed()
        elif token in FUNCTIONS:
            self._tokens.pop()
            value = FUNCTIONS[token](*self._until_closed())
        else:
            value = self._symbols[token] if token in self._symbols else float(token)
        if self._tokens[-1] != "**":
            return value
        self._tokens.pop()
        return value ** self._factor()

    def _until_closed(self) -> list[Any]:
        operands = [self._sum()]
        while self._tokens.pop() == ",":
            operands.append(self._sum())
        return operands


class Script:
    """What the statements so far have declared. `box` has each variable's lo, up and level l."""

    def __init__(self) -> None:
        self.symbols: dict[str, Any] = {}
        self.box: dict[str, dict[str, float]] = {}
        self.rows: dict[str, Row] = {}
        self.pairs: list[tuple[str, str]] = []

    def take(self, statement: str) -> None:
        if found := re.match(r"(\w+ )?variables?\s(.*)", statement, re.S):
            if found[1] not in SIGNS:
                raise ValueError(f"The model has {found[1]}variables.")
            for name in re.findall(r"\w+", found[2]):
                self.symbols.setdefault(name, ca.SX.sym(name))
                self.box[name] = dict(zip(("lo", "up", "l"), (*SIGNS[found[1]], 0.0), strict=True))
        elif found := re.match(r"(\w+)\.\.(.*)=([egln])=(.*)", statement, re.S):
            name, body, kind, side = found.groups()
            limits = float(side) if kind in "eg" else -INF, float(side) if kind in "el" else INF
            self.rows[name] = Row(Expression(body, self.symbols).value, *limits)
        elif found := re.match(r"(\w+)\.(lo|up|l|fx)\s*=(.*)", statement, re.S):
            for key in ("lo", "up", "l") if found[2] == "fx" else [found[2]]:
                self.box[found[1]][key] = float(found[3])
        elif found := re.match(r"model\s.*?/(.*)/", statement, re.S):
            self.pairs = re.findall(r"(\w+)\.(\w+)", found[1])

    def solved_for(self, goal: str, sign: int) -> Symbolic:
        for row, variable in self.pairs:
            self._complement(row, variable)
        objective = sign * self._substituted(goal)
        boxes, rows = [self.box[name] for name in self.symbols], self.rows.values()
        start, lower, upper = (np.array([box[key] for box in boxes]) for key in ("l", "lo", "up"))
        limits = np.array([row.low for row in rows]), np.array([row.high for row in rows])
        bodies = ca.vertcat(ca.SX(0, 1), *(row.body for row in rows))
        x = ca.vertcat(*self.symbols.values())
        return Symbolic(x, objective, bodies, start, (lower, upper), limits)

    def _is_free(self, variable: str) -> bool:
        return (self.box[variable]["lo"], self.box[variable]["up"]) == (-INF, INF)

    def _complement(self, name: str, variable: str) -> None:
        """Both are at least their lower limits, and the product of their excesses is at most 0."""
        row, box = self.rows[name], self.box[variable]
        if self._is_free(variable) and row.low == row.high:
            return
        if box["up"] < INF or -INF in (box["lo"], row.low):
            raise ValueError(f"{name}.{variable} is a mixed complementarity.")
        self.rows[name] = row._replace(high=INF)
        product = (self.symbols[variable] - box["lo"]) * (row.body - row.low)
        self.rows[f"{name}*"] = Row(product, -INF, 0.0)

    def _substituted(self, goal: str) -> Any:
        """The objective as a user would write it, without the variable and row that define it."""
        symbol = self.symbols[goal]
        users = [name for name, row in self.rows.items() if ca.depends_on(row.body, symbol)]
        if len(users) != 1 or not self._is_free(goal):
            return symbol
        row = self.rows[users[0]]
        slope = ca.jacobian(row.body, symbol)
        if row.low != row.high or not slope.is_constant():
            return symbol
        del self.symbols[goal], self.rows[users[0]]
        return (row.low - ca.substitute(row.body, symbol, 0)) / float(slope)


def read_gams(path: Path) -> Symbolic:
    script, text = Script(), re.sub(r"(?m)^[*$].*$", "", path.read_text("latin-1").lower())
    for statement in map(str.strip, text.split(";")):
        if found := re.match(r"solve .* (minimizing|maximizing) (\w+)", statement):
            return script.solved_for(found[2], 1 if found[1] == "minimizing" else -1)
        script.take(statement)
    raise ValueError("The model has no `solve` statement.")
