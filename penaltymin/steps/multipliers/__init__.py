"""The inner minimisers and the outer updates of the multiplier methods."""
