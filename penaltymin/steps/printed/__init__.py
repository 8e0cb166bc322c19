"""What the algorithms share when they run as their papers print them, under `published`."""
