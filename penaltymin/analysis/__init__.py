"""What a point is, and how it moves with the data."""
