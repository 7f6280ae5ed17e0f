"""The compiled recursion from one purchase to the next, for many systems on the same draws.

Time is counted in mean gaps between arrivals, so λ = 1 and time blocked is sales lost. With E_n
standard exponential, and `ready` the date on which the retailer has its next unit:

    t_n = t_{n−1} + blocked + E_n,    blocked = max(0, ready − τ − t_{n−1}) for a constant τ
    ship_i(n) = max(t_n, ship_{i+1}(n − S_i) + L_i)

Every stage here holds stock: empty ones are merged away beforehand.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.compiling import compiled, inlined
from serialsim.engines.vectorised.lanes import LANES, load, maximum, minimum, store
from serialsim.model.distribution import Floats, Ints

# The rows of `LaneState.totals` for each system.
CLOCK, LOST, STOCKED_OUT, WAITED = range(4)
TOTALS = 4


class PackedSystems(NamedTuple):
    """Chains with stock, end to end. System s has the stages first[s] to first[s + 1]."""

    first: Ints
    ring: Ints  # stage i keeps the dates of its S_i units in the rows ring[i] to ring[i + 1]
    transit: Floats
    least_quote: Floats  # by system: the transit below its lowest stocked stage
    willing: Floats  # by system: the share of customers who accept that quote
    control: NDArray[np.bool_]  # by system: whether only its losses are wanted


class ToleranceCurve(NamedTuple):
    """H(r) = E[min(τ, r)] as a broken line, and τ itself if it is constant, else NaN."""

    tolerance: float
    quotes: Floats
    areas: Floats


class LaneState(NamedTuple):
    """The state of all systems. Every array but `oldest` has a column for each replication."""

    dates: Floats  # when each unpromised unit reaches, or reached, its stage
    oldest: Ints  # by stage: the row of its oldest unit
    shelved: Floats  # by stage: time that the units shipped had lain on its shelf
    totals: Floats


@compiled
def advance(
    systems: PackedSystems, curve: ToleranceCurve, state: LaneState, gaps: NDArray[np.float32]
) -> None:
    """Make one purchase for each row of `gaps`, in every system."""
    first, ring, transit, least_quote, willing, control = systems
    dates, oldest, shelved, totals = state
    scratch = np.empty((2, LANES))
    for system in range(len(first) - 1):
        retailer, top, row = first[system], first[system + 1] - 1, system * TOTALS
        tolerance = curve.tolerance - least_quote[system]
        if control[system] and not np.isnan(tolerance):
            _count_losses(systems, system, tolerance, state, gaps)
            continue
        now, lost = load(totals, row + CLOCK), load(totals, row + LOST)
        stocked_out, waited = load(totals, row + STOCKED_OUT), load(totals, row + WAITED)
        for step in range(len(gaps)):
            gap = load(gaps, step)
            quote = maximum(load(dates, oldest[retailer]) - now, 0.0)
            if np.isnan(tolerance):
                store(scratch, 0, quote)
                store(scratch, 1, gap)
                _refusals(scratch, curve, least_quote[system], willing[system])
                blocked = load(scratch, 0)
            else:
                blocked = maximum(quote - tolerance, 0.0)
            gap += blocked
            now += gap
            lost += blocked
            stocked_out += minimum(quote, gap)
            waited += maximum(quote - gap, 0.0)

            # From the top down, each stage ships its oldest unit and is sent one in its place.
            shipped = now
            for stage in range(top, retailer - 1, -1):
                unit = oldest[stage]
                arrived = load(dates, unit)
                store(dates, unit, shipped + transit[stage])
                shipped = maximum(now, arrived)
                store(shelved, stage, load(shelved, stage) + (shipped - arrived))
                oldest[stage] = unit + 1 if unit + 1 < ring[stage + 1] else ring[stage]
        store(totals, row + CLOCK, now)
        store(totals, row + LOST, lost)
        store(totals, row + STOCKED_OUT, stocked_out)
        store(totals, row + WAITED, waited)


@inlined
def _count_losses(
    systems: PackedSystems,
    system: int,
    tolerance: float,
    state: LaneState,
    gaps: NDArray[np.float32],
) -> None:
    """Make the purchases of a one-stage control variate, and count only its losses."""
    stage, row, dates = systems.first[system], system * TOTALS, state.dates
    first, end, unit = systems.ring[stage], systems.ring[stage + 1], state.oldest[stage]
    now, lost = load(state.totals, row + CLOCK), load(state.totals, row + LOST)
    transit = systems.transit[stage]
    for step in range(len(gaps)):
        blocked = maximum(load(dates, unit) - now - tolerance, 0.0)
        now += load(gaps, step) + blocked
        lost += blocked
        store(dates, unit, now + transit)
        unit = unit + 1 if unit + 1 < end else first
    state.oldest[stage] = unit
    store(state.totals, row + CLOCK, now)
    store(state.totals, row + LOST, lost)


@inlined
def _refusals(scratch: Floats, curve: ToleranceCurve, least_quote: float, willing: float) -> None:
    """Replace each quote (row 0) by the time blocked before the next purchase.

    The quote falls as time passes, and the purchase comes when H(quote) has dropped by E (row
    1). Once the quote is at its least, the rest of E passes at the rate `willing`.
    """
    quotes, areas = curve.quotes, curve.areas
    least_area = _on_line(least_quote, quotes, areas)
    for lane in range(LANES):
        excess, gap = scratch[0, lane], scratch[1, lane]
        area = _on_line(least_quote + excess, quotes, areas) if excess > 0 else least_area
        if area - gap > least_area:
            elapsed = least_quote + excess - _on_line(area - gap, areas, quotes)
        else:
            elapsed = excess + (gap - (area - least_area)) / willing
        scratch[0, lane] = max(elapsed - gap, 0.0)


@inlined
def _on_line(x: float, xs: Floats, ys: Floats) -> float:
    """Interpolate at one x ≥ xs[0], by bisection. numba's np.interp would make a new array."""
    if x >= xs[-1]:
        return ys[-1]
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] <= x:
            low = middle
        else:
            high = middle
    return ys[low] + (x - xs[low]) * (ys[high] - ys[low]) / (xs[high] - xs[low])


@compiled
def start(systems: PackedSystems, curve: ToleranceCurve, state: LaneState, past: Floats) -> None:
    """Date every unit as if the last purchases had come `past[0]` = 0, `past[1]`, .. ago.

    An overloaded chain forgets its start very slowly. So the past is stretched to the pace of
    the slowest one-stage system (σ_k, Λ_k), whose orders are uniform in the steady state too.
    """
    first, ring, transit = systems.first, systems.ring, systems.transit
    for system in range(len(first) - 1):
        retailer, end = first[system], first[system + 1]
        stretch = load(past, 0) + 1.0  # 1 in every lane
        lead_time, slowest = systems.least_quote[system], 1.0
        for stage in range(retailer, end):
            lead_time += transit[stage]
            stock = ring[stage + 1] - ring[retailer]
            cycle = _cycle_time(stock, lead_time, curve)
            if cycle > slowest * stock:
                slowest, stretch = cycle / stock, cycle / load(past, stock)

        for stage in range(retailer, end):
            state.oldest[stage] = ring[stage]
            for unit in range(ring[stage], ring[stage + 1]):
                # The latest of t_{n − (S_{i+1}+..+S_k)} + L_i+..+L_k, over k ≥ i.
                date, journey = load(past, 0) - np.inf, 0.0
                for source in range(stage, end):
                    journey += transit[source]
                    ordered = load(past, ring[source + 1] - 1 - unit) * stretch
                    date = maximum(date, journey - ordered)
                store(state.dates, unit, date)


@inlined
def _cycle_time(stock: int, lead_time: float, curve: ToleranceCurve) -> float:
    """Return the least x in which `stock` customers accept a quote of lead_time − x, on average."""
    quotes, areas = curve.quotes, curve.areas
    least = max(lead_time, stock)
    for piece in range(1, len(quotes)):
        willing = (areas[piece] - areas[piece - 1]) / (quotes[piece] - quotes[piece - 1])
        if willing > 0:
            least = min(least, max(lead_time - quotes[piece], stock / willing))
    return least
