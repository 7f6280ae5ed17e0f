"""The compiled twin of the SimPy engine: the same sales, customer by customer."""
