"""The multiplier methods of Polak and Tits, and of Rockafellar.

The printed algorithms are `algorithm_1.py`, `algorithm_2.py` and `algorithm_a1.py`. What the usual
methods add to them is in `schedule.py`, `augmented_lagrangian.py` and `smeared_newton.py`.
Sparse problems take the steps of `primal_dual/`.
"""
