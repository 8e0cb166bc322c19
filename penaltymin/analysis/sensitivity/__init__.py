"""How a solution moves with the problem's parameters. Start at `parametric.py`."""
