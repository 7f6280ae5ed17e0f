"""From an experiment file and its tables to checked cases."""
