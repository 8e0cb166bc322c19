"""Fiacco and McCormick's SUMT, as Falk's paper describes it. Start at `barrier.py`."""
