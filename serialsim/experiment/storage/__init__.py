"""The output folder, and the store that lets a run resume."""
