"""The CUTEst suite, and what is measured on it besides the scores."""
