"""What two or more families of methods use: Hessian models, merit functions and searches."""
