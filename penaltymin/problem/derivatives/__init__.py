"""Derivatives that the caller left out, and the errors in them."""
