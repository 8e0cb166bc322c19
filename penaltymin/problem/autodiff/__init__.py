"""Exact derivatives from JAX, in front of the internal problem. Start at `adapter.py`."""
