"""An engine that only the search uses: many levels of a single stage, side by side."""
