"""scipy's protocol: the `method=` callable, its options, callbacks and result."""
