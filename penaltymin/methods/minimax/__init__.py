"""Bazaraa and Goode's minimax paper, and Spingarn's maxima over a compact set.

Start at `algorithm.py`. `exchange.py` reduces a maximum over a box to finite ones.
"""
