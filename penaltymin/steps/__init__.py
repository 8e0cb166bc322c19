"""The parts that methods share: Hessian models, merit functions and line searches."""
