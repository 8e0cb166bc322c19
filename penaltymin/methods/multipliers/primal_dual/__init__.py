"""The method of multipliers with a primal-dual barrier. Start at `algorithm.py`."""
