"""Descent on an l1 penalty function, for the methods of Bazaraa and Goode."""
