"""Bazaraa and Goode's paper on globally exact penalties.

Start at `multistart.py`, which makes the rounds; `algorithm.py` is one local search.
"""
