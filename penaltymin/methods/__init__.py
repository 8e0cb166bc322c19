"""The methods, one package for each family. A family's `callables.py` faces scipy."""
