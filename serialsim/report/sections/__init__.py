"""Each module says one thing about a run, as sections of blocks."""
