"""The count of outcomes on disguised problems."""

import re

from benchmarks.disguised import census


def test_every_problem_is_counted_once_for_each_solver(capsys):
    census.main(["--count", "6"])
    rows = re.findall(r"(?m)^\| (\w+) +\| (\d+) +\| (\d+) +\| (\d+) +\|$", capsys.readouterr().out)
    counts = {name: [*map(int, figures)] for name, *figures in rows}
    assert counts["augmented_lagrangian"] == [6, 0, 0]
    assert sum(counts["SLSQP"]) == 6
