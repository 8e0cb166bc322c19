"""Bazaraa and Goode's paper on linear constraints. Start at `algorithm.py`."""
