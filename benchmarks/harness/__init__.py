"""What the suites share: counted problems, solvers, the runner, scores and reports."""
