"""Sizes past which a chain is refused at once. All lie well above real use."""

STAGES = 100
TREE_STAGES = 2_000
TOTAL_STOCK = 2_000_000  # times the largest order or batch, as a lot takes the room of one unit
ORDER_SIZE = 10**9
LEAD_TIME_DEMAND = 1_000_000
CLASSES = 20
LIST_LENGTH = 10_000
CUSTOMERS = 10**13
SEED = 2**128 - 1
# Products of two or three such figures stay far from overflow and underflow.
LARGEST_NUMBER = 1e30
SMALLEST_NUMBER = 1e-30
