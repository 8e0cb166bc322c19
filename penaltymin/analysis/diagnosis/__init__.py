"""Why a run fails: wrong derivatives, and constraints in conflict."""
