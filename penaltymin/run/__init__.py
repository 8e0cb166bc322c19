"""The one loop that runs every method: limits, headway, recovery and the best point."""
