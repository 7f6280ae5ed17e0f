"""Compiles the hooks of users' classes that only compute. Start with `engine`, then `binding`."""
