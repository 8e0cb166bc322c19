"""The methods, each a generator of iterates."""
