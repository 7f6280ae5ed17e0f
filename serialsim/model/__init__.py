"""What a chain is, and what it means to measure one."""
