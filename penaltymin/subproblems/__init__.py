"""QP, LP and KKT solves on plain arrays. Only this package imports cvxopt."""
