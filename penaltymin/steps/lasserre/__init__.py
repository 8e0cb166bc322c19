"""The parts of Lasserre's method."""
