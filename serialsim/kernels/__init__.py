"""Compiled twins of the SimPy engine."""
