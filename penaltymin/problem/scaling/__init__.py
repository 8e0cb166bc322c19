"""The units in which a problem is solved."""
