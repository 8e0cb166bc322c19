"""The `method=` callables: options, the run loop, the verdict and the result."""
