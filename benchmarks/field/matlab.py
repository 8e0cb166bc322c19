"""Reads quadratic programmes from .mat files, and power networks from MATPOWER's .m files."""

import re
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.io import loadmat

from benchmarks.field.models import Symbolic
from benchmarks.harness.problem import Array
from benchmarks.large.models import INF, constant

NO_LIMIT = 9e19
# MATPOWER's columns, of which "-" are not needed.
COLUMNS = {
    "bus": "number type real reactive conductance susceptance - - - - - highest lowest",
    "gen": "bus - - most_q least_q - - is_on most_p least_p",
    "gencost": "- - - - square linear fixed",
    "branch": "start end resistance reactance charging rating - - ratio shift is_on least most",
}
REFERENCE, ISOLATED = 3, 4

Table = dict[str, Array]


def read_quadratic(path: Path) -> Symbolic:
    """Minimise x'Px / 2 + q'x + r with l <= Ax <= u. The last n rows of A are the bounds."""
    stored = loadmat(path)
    n = stored["P"].shape[0]
    low, high, slopes = (stored[name].astype(float).ravel() for name in "luq")
    low[low < -NO_LIMIT], high[high > NO_LIMIT] = -INF, INF
    square, matrix = (constant(m.astype(float)) for m in (stored["P"], stored["A"].tocsr()[:-n]))
    x = ca.SX.sym("x", n)
    objective = ca.bilin(square, x, x) / 2 + ca.dot(slopes, x) + float(stored["r"].item())
    bounds, limits = (low[-n:], high[-n:]), (low[:-n], high[:-n])
    return Symbolic(x, objective, matrix @ x, np.zeros(n), bounds, limits)


def read_power_flow(path: Path) -> Symbolic:
    """AC optimal power flow in polar form and per-unit values, from a flat start."""
    text = re.sub(r"%.*", "", path.read_text("latin-1"))
    base = float(re.search(r"baseMVA = ([\d.]+)", text)[1])
    bus, gen, cost, line = (_table(text, name) for name in COLUMNS)
    bus, line = _rows(bus, bus["type"] != ISOLATED), _rows(line, line["is_on"] > 0)
    gen, cost = (_rows(table, gen["is_on"] > 0) for table in (gen, cost))
    place = {number: index for index, number in enumerate(bus["number"])}
    i, j, site = ([place[k] for k in at] for at in (line["start"], line["end"], gen["bus"]))
    buses, generators = len(place), len(site)
    x = ca.SX.sym("x", 2 * buses + 2 * generators)
    ends = np.cumsum([0, buses, buses, generators, generators]).tolist()
    angle, volt, p, q = ca.vertsplit(x, ends)

    def flow(a: list[int], b: list[int], own: Array, mutual: Array) -> tuple[Any, Any]:
        across, turn, square = volt[a] * volt[b], angle[a] - angle[b], volt[a] ** 2
        cos, sin = across * ca.cos(turn), across * ca.sin(turn)
        return (
            square * own.real + cos * mutual.real + sin * mutual.imag,
            -square * own.imag + sin * mutual.real - cos * mutual.imag,
        )

    def at_buses(where: list[int], values: Any) -> Any:
        ones = np.ones(len(where)), (where, range(len(where)))
        return constant(sparse.coo_array(ones, (buses, len(where)))) @ values

    series = 1 / (line["resistance"] + 1j * line["reactance"])
    own = series + 0.5j * line["charging"]
    tap = np.where(line["ratio"] == 0, 1, line["ratio"]) * np.exp(1j * np.radians(line["shift"]))
    p_out, q_out = flow(i, j, own / abs(tap) ** 2, -series / tap.conj())
    p_back, q_back = flow(j, i, own, -series / tap)
    real = at_buses(site, p) - at_buses(i, p_out) - at_buses(j, p_back)
    reactive = at_buses(site, q) - at_buses(i, q_out) - at_buses(j, q_back)
    rows = ca.vertcat(
        real - volt**2 * (bus["conductance"] / base),
        reactive + volt**2 * (bus["susceptance"] / base),
        *(p_out**2 + q_out**2, p_back**2 + q_back**2, angle[i] - angle[j]),
    )
    load = np.r_[bus["real"], bus["reactive"]] / base
    rating = np.tile((line["rating"] / base) ** 2, 2)
    low = np.r_[load, np.full(rating.size, -INF), np.radians(line["least"])]
    high = np.r_[load, rating, np.radians(line["most"])]
    swing = np.where(bus["type"] == REFERENCE, 0, INF)
    lower = np.r_[-swing, bus["lowest"], gen["least_p"] / base, gen["least_q"] / base]
    upper = np.r_[swing, bus["highest"], gen["most_p"] / base, gen["most_q"] / base]
    costs = (base * p) ** 2 * cost["square"] + base * p * cost["linear"] + cost["fixed"]
    start = np.r_[np.zeros(buses), np.ones(buses), np.zeros(2 * generators)]
    return Symbolic(x, ca.sum1(costs), rows, start, (lower, upper), (low, high))


def _table(text: str, name: str) -> Table:
    body = re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.S)[1]
    numbers = np.array([row.split() for row in body.split(";") if row.strip()], float)
    return dict(zip(COLUMNS[name].split(), numbers.T, strict=False))


def _rows(table: Table, kept: Array) -> Table:
    return {name: column[kept] for name, column in table.items()}
