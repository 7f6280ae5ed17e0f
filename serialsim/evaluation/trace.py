"""Every event of a short run, for seeing what a subclass does."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from serialsim.model.chain import Chain
from serialsim.model.method import require_honoured
from serialsim.model.policy import Stock
from serialsim.simulation.processes.context import Observer
from serialsim.simulation.processes.engine import SimPyEngine
from serialsim.simulation.processes.records import Shipment, Visit

from .replay import read_script

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "time": float,
    "event": str,
    "stage": str,
    "customer": "Int64",
    "unit": "Int64",
    "due": float,
    "quote": float,
    "on_hand": int,
}
_DEFAULT_CUSTOMERS = 100
_EVENTS_IN_AN_ERROR = 12


@dataclass(frozen=True, eq=False)
class Trace:
    """`events` has a row for each event, in order. docs/guides/subclassing.md has its columns."""

    chain: Chain
    stock: Stock
    events: pd.DataFrame

    def plot(self) -> "Figure":
        """Units on hand over time, a panel for each stage, with lost customers marked."""
        from matplotlib.figure import Figure  # slow to import, and only needed here
        from matplotlib.ticker import MaxNLocator

        figure = Figure(figsize=(9, 0.8 + 1.4 * self.chain.size), layout="constrained")
        panels = figure.subplots(self.chain.size, sharex=True, squeeze=False)[:, 0]
        end = self.events["time"].to_numpy().max(initial=0)
        for panel, name, stock in zip(panels, self.chain.stages, self.stock, strict=True):
            here = self.events[self.events["stage"] == name]
            levels = np.r_[stock, here["on_hand"]]
            panel.step(np.r_[0, here["time"], end], np.r_[levels, levels[-1]], where="post")
            panel.set_title(name, loc="left", fontsize="medium", parse_math=False)
            panel.set(ylabel="on hand", ylim=(-0.4, max(1, levels.max()) + 0.4))
            panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        lost = self.events[self.events["event"].isin(["lost", "cancellation"])]
        if len(lost):
            panels[0].plot(lost["time"], lost["on_hand"], "x", color="tab:red", label="lost sale")
            figure.legend(loc="outside upper right", frameon=False)
        panels[-1].set_xlabel(f"time ({self.chain.time_unit})" if self.chain.time_unit else "time")
        return figure


def trace(
    chain: Chain,
    stock: object,
    arrivals: object = None,
    tolerances: object = None,
    *,
    customers: int | None = None,
    seed: int = 0,
    reserve: int = 0,
) -> Trace:
    """Like `replay` on SimPy, but with every event. It draws 100 customers unless told otherwise.

    If a subclass fails, the last events are added to its error as a note.
    """
    if arrivals is None and customers is None:
        customers = _DEFAULT_CUSTOMERS
    script = read_script(chain, stock, arrivals, tolerances, customers, seed, reserve)
    engine = SimPyEngine()
    require_honoured(engine, chain, script.policy)
    tracer = _Tracer(chain, script.policy.stock)
    try:
        engine.replay(script.draws, script.policy, script.arrivals(), tracer)
    except Exception as error:
        if tracer.rows:
            last = _table(tracer.rows[-_EVENTS_IN_AN_ERROR:])
            error.add_note(f"The last events:\n{last.to_string(index=False)}")
        raise
    return Trace(chain, script.policy.stock, _table(tracer.rows))


class _Tracer(Observer):
    def __init__(self, chain: Chain, stock: Stock) -> None:
        self.chain, self.on_hand = chain, list(stock)
        self.rows: list[tuple] = []

    def quoted(self, visit: Visit, offered: Shipment | None) -> None:
        for event in ("quote", "sale" if visit.bought else "lost"):
            self._add(visit.time, event, 0, offered, visit)

    def ordered(self, stage: int, shipment: Shipment, visit: Visit) -> None:
        self._add(visit.time, "order", stage, shipment, visit)

    def earmarked(self, stage: int, shipment: Shipment, visit: Visit) -> None:
        self._add(visit.time, "earmark", stage, shipment, visit)

    def moved(self, now: float, event: str, stage: int, shipment: Shipment) -> None:
        if (at := stage + (event == "shipment")) < self.chain.size:
            self._add(now, event, at, shipment, None)

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        self.on_hand[stage] = on_hand

    def wait_ended(self, now: float, visit: Visit, shipment: Shipment) -> None:
        self._add(now, "cancellation" if visit.cancelled else "delivery", 0, shipment, visit)

    def _add(self, now: float, event: str, at: int, lot: Shipment | None, by: Visit | None) -> None:
        number, quote = (by.number, by.quote) if by else (None, math.nan)
        unit, due = (lot.unit.number, lot.due) if lot else (None, math.nan)
        name = self.chain.stages[at]
        self.rows.append((now, event, name, number, unit, due, quote, self.on_hand[at]))


def _table(rows: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
