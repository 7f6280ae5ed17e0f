"""Reads records of real demand: sales histories and logs of quotes."""
