"""The levels of service that are tried where the user names none."""

FRONTIER_TARGETS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)
OPTION_TARGETS = (
    *(0.8, 0.6, 0.45, 0.3, 0.2, 0.14, 0.1, 0.07),
    *(0.05, 0.03, 0.02, 0.01, 5e-3, 2e-3, 5e-4, 1e-4),
)
