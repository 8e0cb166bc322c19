"""What a point is, by Spingarn's conditions. Start at `certification.py`."""
