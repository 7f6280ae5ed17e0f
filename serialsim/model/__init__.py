"""What a chain is, and what it means to measure one. Imports nothing else of serialsim."""
