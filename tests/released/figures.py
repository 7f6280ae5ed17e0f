"""Seeded work for each engine, method and search, by name."""

from functools import partial

import serialsim as ss
from tests.released.support import EXTENSIONS, SHOP, VARIANTS

MEASURES = (
    "cost",
    "lost_rate",
    "stockout_probability",
    "backorder_rate",
    "mean_wait",
    "late_share",
)
FOUR = {"rate": 16, "transit": [0.25] * 4, "holding": [1, 0.75, 0.5, 0.25], "stages": None}


def figures_of(result):
    scalars = [getattr(result, name) for name in MEASURES]
    return [
        *result.stock,
        *scalars,
        *result.on_hand,
        *result.in_transit,
        *(result.interval() or ()),
    ]


def evaluated(fields, method, **options):
    return figures_of(ss.evaluate(SHOP.replace(**fields), [3, 4], method, seed=3, **options))


def optimized(fields, method="simulation", **options):
    best = ss.optimize(SHOP.replace(**fields), method, seed=3, customers=20_000, **options)
    return [best.guarantee, best.work, best.lower_bound, best.reserve, *figures_of(best.result)]


WORK = {
    **{
        f"simulation, {name}": partial(evaluated, fields, "simulation", customers=50_000)
        for name, fields in EXTENSIONS.items()
    },
    **{
        f"simpy, {name}": partial(evaluated, VARIANTS[name], "simpy", customers=1_000)
        for name in ("plain", "classes", "wait", "pipe run")
    },
    "reduced-state": partial(evaluated, {}, "reduced-state"),
    "reduced-state, random": partial(evaluated, EXTENSIONS["random tolerance"], "reduced-state"),
    "reduced-load": partial(evaluated, {}, "reduced-load"),
    "exact": partial(evaluated, {"tolerance": 0.75}, "exact"),
    "exact, everyone waits": partial(evaluated, {"tolerance": "inf"}, "exact"),
    "search": partial(optimized, {}),
    "search, four stages": partial(optimized, FOUR),
    "search, target": partial(optimized, {}, target={"lost_share": 0.02}),
    "search, classes": partial(optimized, EXTENSIONS["classes"], within=0.02),
    "search, paper": partial(optimized, {}, "reduced-state", algorithm="paper"),
    "search, reduced-load": partial(optimized, FOUR, "reduced-load"),
}
