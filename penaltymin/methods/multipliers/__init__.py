"""The multiplier methods of Polak and Tits, and of Rockafellar.

Start at `augmented_lagrangian.py`, which is Polak and Tits's Algorithm 2. `hestenes_powell.py` and
`quadratic_penalty.py` are the classical methods, on the passes of `schedule.py`, and
`second_order_newton.py` is Algorithm A1. Sparse problems take the steps of `primal_dual/`.
"""
