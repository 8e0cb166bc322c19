"""Derivatives from JAX beside hand-written ones. Start at `timing.py`."""
