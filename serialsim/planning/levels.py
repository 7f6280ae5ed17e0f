"""The levels of service on a frontier, where the user names none."""

FRONTIER_TARGETS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
