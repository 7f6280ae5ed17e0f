"""The true system in SimPy, and the classes that users extend."""
