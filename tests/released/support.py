"""The chains and paths that the tests share with record.py."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import serialsim as ss

FILES = Path(__file__).parent / "files"
RECORDED = Path(__file__).parent / "recorded"
FOLDERS = ("plan", "budget", "compare", "rationing", "interrupted")

user = SimpleNamespace(**runpy.run_path(str(FILES / "classes.py")))

SHOP = ss.Chain(4, [0.5, 1], [1, 0.5], 0.25, lost_sale_cost=10, stages=["shop", "depot"])
CLASSES = [
    {"name": "trade", "share": 0.25, "tolerance": 1, "lost_sale_cost": 80},
    {"name": "walk-in", "share": 0.75},
]
EXTENSIONS = {
    "plain": {},
    "random tolerance": {"tolerance": {"distribution": "exponential", "mean": 0.3}},
    "discrete tolerance": {"tolerance": {"values": [0, 0.4], "always_wait": 0.2}},
    "age preference": {"age_preference": {"floor": 0.3, "scale": 5}},
    "random transit": {"transit": [{"values": [0.2, 0.8]}, {"distribution": "uniform", "high": 2}]},
    "departures": {"departures": [0, 0.7], "transit": [0.5, {"values": [0.5, 1.5]}]},
    "season": {"season": {"period": 7, "factors": [1, 3, 0]}},
    "bursts": {"gap_cv": 2},
    "classes": {"classes": CLASSES},
}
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
VARIANTS = EXTENSIONS | SUBCLASSES


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text(encoding="utf-8"))


def path_of(variant, method):
    chain, reserve = SHOP.replace(**VARIANTS[variant]), int(variant == "classes")
    frame = ss.replay(chain, [2, 3], method=method, customers=60, seed=7, reserve=reserve)
    return {name: frame[name].tolist() for name in ("time", "quote", "bought", "delivered")}
