"""What the exact-penalty callables add to the run loop: other inputs, and many runs."""
