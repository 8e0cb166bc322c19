"""Random convex problems with a known minimum, posed as awkwardly as users pose theirs."""
