"""Does an experiment's task for one case."""
