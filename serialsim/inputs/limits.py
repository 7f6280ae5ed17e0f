"""Sizes past which a chain is refused at once. All lie well above real use."""

STAGES = 100
TOTAL_STOCK = 2_000_000
LEAD_TIME_DEMAND = 1_000_000
CLASSES = 20
LIST_LENGTH = 10_000
CUSTOMERS = 10**13
SEED = 2**128 - 1
# Products of two or three such figures stay far from overflow and underflow.
LARGEST_NUMBER = 1e30
SMALLEST_NUMBER = 1e-30
