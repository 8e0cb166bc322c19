"""Lasserre's descent on an exact penalty function. Start at `exact_penalty.py`."""
