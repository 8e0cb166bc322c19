"""Primal-dual barrier steps, for the interior methods and for sparse restoration."""
