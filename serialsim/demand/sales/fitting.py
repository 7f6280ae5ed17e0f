"""Fits each part's `rate`, `order_size` and `rate_cv` to its sales history."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from serialsim.demand.digits import rounded
from serialsim.demand.history import History, Key
from serialsim.demand.sales.evidence import Evidence, evidence_in
from serialsim.demand.sales.flags import cautions_of, flags_of
from serialsim.demand.sales.forecast import Forecast, Level, Settings, forecast_of, level_of
from serialsim.demand.sales.tuning import chosen_settings, origins
from serialsim.demand.sizes import size_table
from serialsim.inputs.errors import InputError, suggestion
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.order_size import least_sd

CENSORED = "sales understate demand where stock ran out, and so does anything worked out from them"
WAKING = (
    "parts without any sales get no stock, but some such parts did start to sell, so the totals "
    "count lost sales for them at the same pace"
)

_WAKING_CV = 2.0  # most parts without sales stay so, and a few take off
_MOST_SHARED = 5  # times what each such part sold
_UNSEEN_ORDERS = 0.5  # in the whole history, at a dealer that never sold the part


@dataclass(frozen=True)
class PartFit:
    """`fields` are for `Chain.replace`, and `flags` say why the fit may serve this part badly.

    A part that has not sold, or has ended, gets no stock. If parts like it woke up in the history,
    it still has their small rate, so that the totals allow for those sales.
    """

    fields: Mapping[str, Any]
    unit_rate: float
    flags: tuple[str, ...]
    has_sold: bool


@dataclass(frozen=True)
class Demand:
    """The fit of each case. `notes` say how it was made, and `cautions` why it may mislead."""

    parts: Mapping[str, PartFit]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]


class _Seller(NamedTuple):
    """The demand at one stage. `units` are per time unit."""

    units: float
    size: float
    order_size: object
    rate_cv: float


def fit_demand(history: History, chains: Mapping[str, Chain], keep: Collection[str] = ()) -> Demand:
    """Fit the cases of `chains` together.

    The chains give prices, lead times and stages, and the fields that the user wants to `keep`.
    """
    is_located = history.has_locations
    history = by_seller(history, {case: chains[case] for case in history.cases if case in chains})
    by_row = [chains[case] for case, _ in history.keys]
    units = {chain.time_unit for chain in by_row}
    for unit in units:
        require_time_unit(history, unit)
    lengths = np.array([history.length(chain.time_unit) for chain in by_row])
    lead_times = np.array([chain.lead_time for chain in by_row]) / lengths
    prices = _prices(by_row)

    settings = chosen_settings(history, prices, lead_times)
    evidence = evidence_in(history)
    level = level_of(evidence, settings)
    cuts = origins(history)[:3]  # those that look about as far ahead as a plan does
    forecast = _with_waking(forecast_of(evidence, level, settings), evidence, cuts, prices)
    flags = flags_of(history, evidence)
    tables = _size_tables(history, evidence)
    parts = {}
    for case, rows in history.rows.items():
        sellers = {
            history.keys[row][1]: _seller(forecast, row, float(lengths[row]), tables.get(row))
            for row in rows
        }
        busiest = max(rows, key=lambda row: evidence.units[row].sum())
        unseen = _UNSEEN_ORDERS / history.span(chains[case].time_unit)
        fields, unit_rate = _fields(sellers, chains[case], keep, unseen)
        parts[case] = PartFit(
            fields, unit_rate, flags[busiest], bool(evidence.is_selling[rows].any())
        )
    notes = _notes(history, settings, evidence, level, forecast)
    if is_located and not history.has_locations:
        notes.append("each part's locations are added up")
    if history.interval.unit and None in units:
        notes.append(f"there is no time_unit, so times and rates count {history.interval.unit}s")
    return Demand(parts, (*notes, CENSORED), cautions_of(history, evidence))


def require_time_unit(history: History, time_unit: str | None) -> None:
    """A table's period can stand in for it. Order lines have no period of their own."""
    if history.lines and history.interval.unit and time_unit is None:
        raise InputError("the history has dates, so the chain needs a time_unit, such as week")


def by_seller(history: History, chains: Mapping[str, Chain]) -> History:
    """A row for each stage of a tree that sells, and one for a serial chain wherever it sold."""
    groups: dict[Key, list[int]] = defaultdict(list)
    for case, chain in chains.items():
        for row in history.rows[case]:
            location = history.keys[row][1]
            if not chain.supplied_by:
                location = ""
            elif location not in chain.stages:
                if np.nansum(history.units[row]) and (location or len(chain.sellers) > 1):
                    raise InputError(_misplaced(case, location, chain))
                location = chain.stages[chain.sellers[0]]
            groups[case, location].append(row)
    return history if tuple(groups) == history.keys else history.regrouped(groups)


def _misplaced(case: str, location: str, chain: Chain) -> str:
    if not location:
        return f"the history needs a location for the sales of '{case}', as several stages sell it"
    hint = suggestion(location, chain.stages)
    return f"the history has sales of '{case}' at '{location}', which is none of its stages; {hint}"


def _prices(chains: Sequence[Chain]) -> Floats:
    """What a unit counts for: its value, or else what it costs to hold."""
    prices = np.array([(chain.unit_value or chain.holding)[0] for chain in chains])
    return np.where(prices > 0, prices, np.median(prices[prices > 0]) if prices.any() else 1.0)


def _with_waking(
    forecast: Forecast, evidence: Evidence, cuts: Sequence[int], prices: Floats
) -> Forecast:
    """Rows without sales get what such rows went on to sell after the `cuts`, value for value.

    Slow movers wake at a rate for each. Launches come at a steady pace however few rows are left,
    so those that are left share them, up to a limit.
    """
    units, unsold = evidence.units, ~evidence.has_sold
    if not cuts or np.count_nonzero(~units[:, : cuts[0]].any(axis=1) & ~unsold) < 2:
        return forecast  # one part is no pattern
    value = selling = exposed = 0.0
    for cut in cuts:
        silent = prices * ~units[:, :cut].any(axis=1)
        shared = silent.sum() / max(prices @ unsold, silent.sum() / _MOST_SHARED, 1e-300)
        weights = silent * np.where(evidence.alive[:, 0], 1, shared)
        value += weights @ units[:, cut:].sum(axis=1)
        selling += weights @ np.count_nonzero(units[:, cut:], axis=1)
        exposed += silent.sum() * (units.shape[1] - cut)
    size = max(value / selling, 1.0)
    waking = (value / exposed / size, size, np.sqrt(size * (size - 1)), _WAKING_CV)
    return Forecast(*(np.where(unsold, *pair) for pair in zip(waking, forecast, strict=True)))


def _size_tables(history: History, evidence: Evidence) -> dict[int, object]:
    """By row, the table of sizes if its lines keep to a few, as packs do, and are not bunched."""
    each = enumerate(own["size"] for own in history.lines or ())
    return {row: size_table(sizes) for row, sizes in each if len(sizes) == evidence.orders[row]}


def _seller(forecast: Forecast, row: int, length: float, table: object) -> _Seller:
    rate, size, size_sd, rate_cv = (float(part[row]) for part in forecast)
    units, mean = rate * size / length, rounded(size)
    if table:
        return _Seller(units, size, table, rate_cv)
    if mean <= 1.01:
        return _Seller(units, 1.0, 1, rate_cv)
    sd = max(rounded(size_sd, 3), rounded(least_sd(mean) * 1.01, 3))
    return _Seller(units, mean, {"mean": mean, "sd": sd}, rate_cv)


def _fields(
    sellers: Mapping[str, _Seller], chain: Chain, keep: Collection[str], unseen: float
) -> tuple[dict[str, Any], float]:
    """A chain's fields, and its units per time unit. One `rate_cv` serves a whole tree."""
    total = sum(seller.units for seller in sellers.values())
    rate_cv = sum(one.units * one.rate_cv for one in sellers.values()) / (total or 1.0)
    stages = chain.stages if chain.supplied_by else ("",)
    kept = {g.stage: g.order_size.mean for g in chain.segments if "order_size" in keep}
    rates, sizes = [], []
    for stage, name in enumerate(stages):
        seller = sellers.get(name, _Seller(0.0, 1.0, 1, 0.0))
        is_dealer = chain.supplied_by and stage not in chain.suppliers
        units = seller.units or (unseen if total and is_dealer else 0.0)
        rates.append(rounded(units / kept.get(stage, seller.size)))
        sizes.append(seller.order_size if seller.units else 1)
    is_tree = len(stages) > 1
    fields = {
        "rate": rates if is_tree else rates[0],
        "order_size": sizes if is_tree else sizes[0],
        "rate_cv": round(rate_cv, 2),
    }
    return {name: item for name, item in fields.items() if name not in keep}, total


def _notes(
    history: History, settings: Settings, evidence: Evidence, level: Level, forecast: Forecast
) -> list[str]:
    selling = level.mean > 0
    if not selling.any():
        return []
    how = "chosen by the history's own later periods" if origins(history) else "the usual ones"
    notes = [
        f"demand was fitted to {len(history.labels):,} periods of one {history.period}, from "
        f"{history.labels[0]} to {history.labels[-1]}. A typical part's rate rests on the last "
        f"{np.median(level.memory[selling]):.0f} or so, and is uncertain by "
        f"{np.median(forecast.rate_cv[selling]):.0%}. The settings are {how}: "
        + ", ".join(f"{name} {figure:g}" for name, figure in settings._asdict().items())
    ]
    if (forecast.rate[~evidence.has_sold] > 0).any():
        notes.append(WAKING)
    return notes
