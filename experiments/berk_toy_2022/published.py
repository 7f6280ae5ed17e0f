"""The figures printed in Berk and Toy (2022), sections 4.3 to 4.5. Percentages are as printed."""

from typing import NamedTuple

Part = tuple[int | str, str]  # a group or "all", and which of its instances


class Summary(NamedTuple):
    """`extreme` is the maximum or, for underestimates, the minimum."""

    mean: float
    median: float
    extreme: float
    instances: int


TABLE_1: dict[Part, Summary | None] = {
    (1, "under"): Summary(-0.05, -0.03, -0.25, 114),
    (1, "over"): Summary(0.48, 0.27, 2.96, 510),
    (1, "all"): Summary(0.39, 0.16, 2.96, 624),
    (2, "under"): Summary(-0.025, -0.015, -0.09, 12),
    (2, "over"): Summary(1.58, 1.25, 3.31, 123),
    (2, "all"): Summary(1.17, 1.13, 3.31, 135),
    (3, "under"): Summary(-0.21, -0.13, -0.78, 20),
    (3, "over"): Summary(0.98, 0.83, 3.44, 142),
    (3, "all"): Summary(0.83, 0.74, 3.44, 162),
    (4, "under"): None,
    (4, "all"): Summary(1.19, 1.14, 2.33, 30),
}
TABLE_2: dict[Part, Summary] = {
    (1, "all"): Summary(0.14, 0, 2.41, 624),
    (1, "τ = 0"): Summary(0.24, 0.06, 1.61, 144),
    (2, "all"): Summary(0.77, 0.72, 2.56, 135),
    (2, "τ = 0"): Summary(0.88, 0.85, 2.42, 45),
    (3, "all"): Summary(1.13, 1.04, 3.26, 162),
    (3, "τ = 0"): Summary(1.11, 0.91, 3.22, 54),
    (4, "all"): Summary(0.88, 1, 1.64, 30),
    (4, "τ = 0"): Summary(0.92, 1.1, 1.43, 10),
    ("all", "all"): Summary(0.42, 0.11, 3.26, 951),
}
TABLE_3 = {
    "affine 0.25": Summary(1.11, 1.09, 1.68, 27),
    "affine 0.75": Summary(0.30, 0.27, 1.31, 27),
    "jump 0.75": Summary(1.38, 1.40, 2.62, 27),
    "kink 0.25": Summary(1.56, 1.46, 3.26, 27),
    "kink 0.75": Summary(1.05, 0.89, 3.15, 27),
    "linear": Summary(1.40, 1.42, 2.90, 27),
    "all": Summary(1.13, 1.04, 3.26, 162),
}
TABLE_4 = {
    "affine 0.25": Summary(1.14, 1.09, 1.68, 9),
    "affine 0.75": Summary(0.23, 0.21, 1.58, 9),
    "jump 0.75": Summary(1.36, 1.83, 2.62, 9),
    "kink 0.25": Summary(1.66, 1.46, 3.23, 9),
    "kink 0.75": Summary(0.75, 0.57, 1.90, 9),
    "linear": Summary(1.55, 1.96, 2.35, 9),
    "all": Summary(1.11, 0.91, 3.22, 54),
}

# Where the stock is kept, by τ/L_1 and then by h_1/h_2: (by the approximation, by simulation).
Structures = dict[str, dict[float, tuple[int, int]]]
TABLE_5: Structures = {
    "retailer only": {0: (30, 60), 0.25: (27, 53), 0.5: (27, 48), 1: (20, 38)},
    "warehouse only": {0: (0, 0), 0.25: (0, 0), 0.5: (0, 0), 1: (6, 6)},
    "both": {0: (114, 84), 0.25: (117, 91), 0.5: (117, 96), 1: (118, 100)},
}
TABLE_6: Structures = {
    "retailer only": {1: (16, 35), 1.25: (3, 2), 1.5: (0, 0), 2: (1, 1)},
    "warehouse only": {1: (0, 0), 1.25: (0, 0), 1.5: (0, 0), 2: (6, 6)},
    "both": {1: (20, 1), 1.25: (33, 34), 1.5: (36, 36), 2: (29, 29)},
}

# The instances in which the approximation finds (the best total, the best stock).
MATCHES: dict[Part, tuple[int, int]] = {
    (1, "all"): (619, 368),
    (1, "τ = 0"): (139, 63),
    (2, "all"): (94, 2),
    (2, "τ = 0"): (33, 1),
    (3, "all"): (112, 0),
    (3, "τ = 0"): (40, 0),
    (4, "all"): (19, 3),
    (4, "τ = 0"): (9, 0),
    ("all", "all"): (829, 373),
}

# The example under Observation 2: by π, the best total for 4, 8 and 16 stages, with τ = 0.
LINEAR_TOTALS = {5: (23, 23, 23), 125: (30, 30, 31)}
