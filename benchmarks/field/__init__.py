"""Public application models beside IPOPT. Start at `timing.py`."""
