"""Small dense problems beside SLSQP."""
