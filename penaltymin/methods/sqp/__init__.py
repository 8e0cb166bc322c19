"""Penalty SQP from Bazaraa and Goode's minimax paper, and its relatives in their report.

Start at `penalty_sqp.py`. `linearized_lagrangian.py` is Robinson's, and Rosen and Kreuser's.
"""
