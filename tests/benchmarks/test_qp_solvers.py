"""The command that compares the choices of `qp_solver`."""

from benchmarks.dense import qp_solvers


def test_the_table_shows_that_cvxopt_got_every_programme(capsys):
    qp_solvers.main(["penalty_sqp", "--largest", "4"])
    cells = [cell.strip() for cell in capsys.readouterr().out.splitlines()[-1].split("|")]
    posed, sent, same = cells[-4:-1]
    assert sent == "0, " + posed.split(", ")[1]
    assert same == "yes"
