"""What to say about a run, decided once from its result files, as a page and for the terminal."""
