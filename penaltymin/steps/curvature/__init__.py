"""Models of the Lagrangian's Hessian."""
