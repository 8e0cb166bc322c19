"""Fiacco and McCormick's SUMT, as Falk's paper describes it. The printed one is `sumt.py`."""
