"""The page and the figures, drawn from the result files alone."""
