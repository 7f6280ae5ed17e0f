"""A sales history: reading it, fitting demand to it, and checking a plan against it."""
