"""The parts of Falk's relaxed interior method."""
