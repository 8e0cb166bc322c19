"""Falk's relaxed interior method for convex problems. Start at `relaxed_interior.py`."""
