"""Estimates demand and tolerance from a log of quotes."""
