"""The files, classes and chains of a user of the releases."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import serialsim as ss

FILES = Path(__file__).parent / "files"
RECORDED = Path(__file__).parent / "recorded"

user = SimpleNamespace(**runpy.run_path(str(FILES / "classes.py")))

SHOP = ss.Chain(4, [0.5, 1], [1, 0.5], 0.25, lost_sale_cost=10, stages=["shop", "depot"])
CLASSES = [
    {"name": "trade", "share": 0.25, "tolerance": 1, "lost_sale_cost": 80},
    {"name": "walk-in", "share": 0.75},
]
SUBCLASSES = {
    "accepts": {"customer": user.Relaxed},
    "wait": {"customer": user.Cancelling, "tolerance": 1},
    "random customer": {"customer": user.Coin},
    "release_time": {"stage": {"depot": user.Packing}},
    "offer": {"stage": [user.Newest, None], "classes": CLASSES},
    "stage run": {"stage": user.Breaking, "quotes": "estimates"},
    "arrival_time": {"pipe": user.Winding},
    "pipe run": {"pipe": {"depot": user.Truck}, "quotes": "estimates"},
    "arrivals": {"demand": user.Pairs, "classes": CLASSES},
}
