"""Penalty, multiplier and interior methods for `scipy.optimize.minimize`."""
