"""Primal-dual barrier steps, for `barrier` and for sparse problems."""
