"""Experiments: YAML and tables in, running and resuming, CSV files out."""
