"""Plans from real sales histories: what each promised, and what its held-back periods gave.

Every part has one stage, customers who take what is on the shelf and do not wait, and holding at
25% a year. A plan either has a 40% margin as its lost-sale cost, or a target of 5% of units lost.
"""

import json
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import serialsim as ss
from serialsim.demand.sales.fitting import fit_demand
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.history import check

from .commands import command
from .figures import Row, tally

CHAIN = {"holding_rate": "25%", "tolerance": 0, "partial_orders": True}
MARGIN, LOST = 0.4, 0.05
SAMPLES = {"AUTO": 500}  # parts, drawn at random; the other sets are planned whole
FIGURES = ("cost", "demand_value", "lost_value")


def sets(data):
    """The experiment of each set, without its margin or its target."""
    man, auto, retail = (
        str((data / name).resolve())
        for name in ("man_parts.xlsx", "auto_parts.csv", "retail_lines.csv")
    )
    lines = {"case": "StockCode", "time": "InvoiceDate"}
    return {
        "MAN": {
            "cases": man,
            "history": man,
            "columns": {"case": "SKU nr", "unit_value": "cost price", "transit": "lead time"},
            "chain": {"time_unit": "week"},
        },
        "AUTO": {"history": auto, "chain": {"time_unit": "month", "transit": [2]}},
        "Retail": {
            "history": {"file": retail, "columns": lines, "until": "week 39"},
            "chain": {"time_unit": "week", "transit": [3]},
        },
    }


def promises(data, unit, samples=SAMPLES, **options):
    """`options` go into each experiment."""
    for name, experiment in sets(data).items():
        with tempfile.TemporaryDirectory() as temporary:
            folder, experiment = Path(temporary), experiment | options
            if name in samples:
                experiment = _sampled(experiment, samples[name], folder)
            (targeted, _), (priced, effort) = (_plans(experiment, t, folder) for t in (True, False))
        if name == "MAN":
            yield from _effort(*effort, unit)
        lost = {plan: side["lost_value"] / side["demand_value"] for plan, side in targeted.items()}
        ratios = {p: _ratio(targeted[p], "lost_value") for p in targeted}
        figure = "; ".join(
            f"{plan} {lost[plan]['delivered']:.1%} ({ratios[plan]:.2f} times its forecast)"
            for plan in targeted
        )
        met = 0.5 <= ratios["ours"] <= 1.5
        yield Row(f"{name}: value lost under a 5% target", figure, "0.5 to 1.5 times", met)
        ratios = {plan: _ratio(priced[plan], "cost") for plan in priced}
        figure = "; ".join(f"{plan} {ratio:.2f}" for plan, ratio in ratios.items())
        met = abs(ratios["ours"] - 1) <= 0.2
        yield Row(f"{name}: real cost over promised cost", figure, "0.8 to 1.2", met)
        real = pd.Series({plan: side["cost"]["delivered"] for plan, side in priced.items()})
        real = (real / real["unit Poisson"]).drop("unit Poisson")
        figure = "; ".join(f"{plan} {ratio:.2f}" for plan, ratio in real.items())
        work = f"{name}: real cost over that of unit Poisson"
        yield Row(work, figure, "at most 1.02", real["ours"] <= 1.02)


def _effort(usage, earned, unit):
    work = f"{earned.total():,} parts of MAN within 1%, with the check"
    figure = f"{usage.seconds / unit:.1f} SimPy runs ({usage.seconds:.0f} s; {tally(earned)})"
    yield Row(work, figure, "15", usage.seconds <= 15 * unit and "none" not in earned)
    figure = f"{usage.megabytes:.0f} MB in the largest of three processes"
    yield Row("Its memory", figure, "2 GB in all", 3 * usage.megabytes <= 2048)


def _written(experiment, targeted, folder):
    aim = {"target": {"lost_unit_share": LOST}} if targeted else {}
    chain = CHAIN | experiment["chain"] | ({} if targeted else {"margin": MARGIN})
    whole = {"version": 2, "task": "optimize", "search": {"within": 0.01}, **experiment, **aim}
    file = folder / f"{'targeted' if targeted else 'priced'}.yaml"
    file.write_text(json.dumps(whole | {"chain": chain}), encoding="utf-8")
    return file


def _sampled(experiment, count, folder):
    """The same experiment on a table of so many of its parts, with their sales by period."""
    whole = load_experiment(_written(experiment, False, folder))
    chosen = np.random.default_rng(0).permutation(len(whole.cases))[:count]
    rows = [
        {
            "case": case.name,
            "unit_value": case.chain.unit_value[0],
            "transit": case.chain.transit[0],
        }
        | {
            f"{whole.history.period} {number}": units
            for number, units in enumerate(whole.history.units_of(case.name), start=1)
        }
        for case in (whole.cases[at] for at in sorted(chosen))
    ]
    pd.DataFrame(rows).to_csv(folder / "sample.csv", index=False)
    return experiment | {"cases": "sample.csv", "history": "sample.csv", "columns": {}}


def _plans(experiment, targeted, folder):
    """For each way to plan: its totals, promised and delivered. Then our run's effort."""
    file = _written(experiment, targeted, folder)
    usage = command("run", file, "--out", folder / file.stem, "--jobs", "2")
    checks = pd.read_csv(folder / file.stem / "part_checks.csv")
    sides = ("promised", "delivered")
    found = {"ours": [[checks[f"{side}_{name}"].sum() for name in FIGURES] for side in sides]}
    loaded = load_experiment(file)
    found |= _simpler_plans(loaded, targeted)
    earned = pd.read_csv(folder / file.stem / "results.csv")["guarantee"].astype(str)
    earned = Counter(earned.mask([case.never_sold for case in loaded.cases], "without sales"))
    plans = {plan: pd.DataFrame(totals, sides, FIGURES) for plan, totals in found.items()}
    return plans, (usage, earned)


def _simpler_plans(experiment, targeted):
    """They meet the same orders as our plan does."""
    history, chains = experiment.history, {case.name: case.chain for case in experiment.cases}
    fits = fit_demand(history.earlier(), chains).parts
    planners = {"unit Poisson": _unit_poisson, "normal safety stock": _normal}
    totals = {plan: np.zeros((2, len(FIGURES))) for plan in planners}
    for name, chain in chains.items():
        sales, price = history.units_of(name)[: history.split], chain.unit_value[0]
        plans = [
            plan(chain, sales, targeted) if sales.any() else (0, 0, 0) for plan in planners.values()
        ]
        policies = [ss.Policy((stock,)) for stock, _, _ in plans]
        fitted = chain.replace(**fits[name].fields)
        outcomes = check.delivered(fitted, policies, history, name, cases=len(chains))
        for plan, (_, cost, lost), outcome in zip(planners, plans, outcomes, strict=True):
            promise = [cost, price * sales.mean(), price * lost]
            totals[plan] += [promise, [getattr(outcome, figure) for figure in FIGURES]]
    return totals


def _unit_poisson(chain, sales, targeted):
    """The stock, its promised cost and its promised lost units."""
    plain = chain.replace(rate=sales.mean(), order_size=None, rate_cv=None, partial_orders=None)
    best = ss.optimize(plain, "exact", target={"lost_share": LOST} if targeted else None)
    return best.stock[0], best.result.cost, best.result.lost_rate


def _normal(chain, sales, targeted):
    """S = μL + z·σ√L, where each lead time falls short by σ√L·G(z) with the normal loss G."""
    lead_time, holding, margin = chain.lead_time, chain.holding[0], chain.lost_sale_cost or 0.0
    mean, sd = sales.mean() * lead_time, max(sales.std(ddof=1), 1e-6) * lead_time**0.5

    def short(z):
        return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    if targeted:
        z = optimize.brentq(lambda z: short(z) - LOST * mean, -mean / sd - 1, 10)
    else:
        z = stats.norm.ppf(margin / (margin + holding * lead_time))
    stock = int(np.ceil(mean + z * sd))
    lost = short((stock - mean) / sd)
    return stock, holding * (stock - mean + lost) + margin * lost / lead_time, lost / lead_time


def _ratio(totals, figure):
    return totals[figure]["delivered"] / totals[figure]["promised"]
