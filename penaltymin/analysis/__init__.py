"""What a point is, and how it moves with the data."""

__all__: list[str] = []
