"""Comparisons of penaltymin with other solvers. Run the modules from the repository's root."""

import os

# BLAS threads would be counted as CPU time, and only slow down matrices this small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
