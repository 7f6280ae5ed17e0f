"""Finding the best stock."""
