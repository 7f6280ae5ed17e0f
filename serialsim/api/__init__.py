"""The public functions that take users' files: they read, plan and write."""
