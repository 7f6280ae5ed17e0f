"""Every event of a short run, for seeing what a subclass does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from serialsim.engines.simpy.checks.warnings import class_warnings
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.engines.simpy.support.context import Observer, Shipment, Visit
from serialsim.evaluation.replay import read_script
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warn_of, warning
from serialsim.model.chain import Chain
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy, Stock
from serialsim.model.state import State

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
    "units": int,
}
_DEFAULT_CUSTOMERS = 100
_EVENTS_IN_AN_ERROR = 12
_MOST_PANELS = 40


@dataclass(frozen=True, eq=False)
class Trace:
    """Every event of a short run, as `trace` returns it.

    Attributes
    ----------
    events : pandas.DataFrame
        A row for each event, in order: `time`, `event`, `stage`, `customer`, `unit` (the number
        of the first), `due`, `quote`, the stage's `on_hand` afterwards, and how many `units`.
    chain, stock, start
        What was run: the base stock at time 0, and the units that were there.

    Examples
    --------
    >>> ss.trace(ss.Chain(1, [2], [1], 0), [0], [1.0]).events["event"].tolist()
    ['quote', 'lost']
    """

    chain: Chain
    stock: Stock
    events: pd.DataFrame
    start: State

    def plot(self, stages: Iterable[str | int] | None = None) -> Figure:
        """Units on hand over time, with lost customers marked.

        Parameters
        ----------
        stages : list of str, optional
            The names of the stages to draw, a panel each. All of them by default.

        Examples
        --------
        >>> len(ss.trace(ss.Chain(1, [1, 2], [1, 1], 0), [2, 2]).plot().axes)
        2
        """
        from matplotlib.figure import Figure  # slow to import, and only needed here
        from matplotlib.ticker import MaxNLocator

        known = self.chain.stages
        with inside("stages"):
            names = values.items(stages or known, lambda name: values.choice(str(name), known))
            if len(names) > _MOST_PANELS:
                raise InputError(f"name at most {_MOST_PANELS} of the {len(known):,} to draw")
        figure = Figure(figsize=(9, 0.8 + 1.4 * len(names)), layout="constrained")
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        end, marks = self.events["time"].to_numpy().max(initial=0), []
        for panel, name in zip(panels, names, strict=True):
            here = self.events[self.events["stage"] == name]
            levels = np.r_[self.start.on_hand[known.index(name)], here["on_hand"]]
            panel.step(np.r_[0, here["time"], end], np.r_[levels, levels[-1]], where="post")
            panel.set_title(name, loc="left", fontsize="medium", parse_math=False)
            panel.set(ylabel="on hand", ylim=(-0.4, max(1, levels.max()) + 0.4))
            panel.yaxis.set_major_locator(MaxNLocator(4, integer=True))
            lost = here[here["event"].isin(["lost", "cancellation"])]
            if len(lost):
                marks = panel.plot(lost["time"], lost["on_hand"], "x", color="tab:red")
        if marks:
            figure.legend(marks, ["lost sale"], loc="outside upper right", frameon=False)
        panels[-1].set_xlabel(f"time ({self.chain.time_unit})" if self.chain.time_unit else "time")
        return figure


def trace(
    chain: Chain,
    stock: Iterable[int] | Policy | Mapping[Any, Iterable[int]],
    arrivals: Iterable[float] | None = None,
    tolerances: Iterable[float | str] | None = None,
    *,
    sizes: Iterable[int] | None = None,
    at: Iterable[str | int] | None = None,
    customers: int | None = None,
    seed: int = 0,
    reserve: int = 0,
    start: Mapping[str, object] | State | None = None,
) -> Trace:
    """Replay customers in SimPy, and record every order, shipment and delivery.

    If a subclass fails, the last events are added to its error as a note.

    Parameters
    ----------
    chain, stock, arrivals, tolerances, sizes, at, customers, seed, reserve, start
        As for `replay`. Without `arrivals` or `customers`, it draws 100 customers.

    Returns
    -------
    Trace

    Examples
    --------
    >>> events = ss.trace(ss.Chain(1, [2], [1], 0, batch=5), [1], [1.0]).events
    >>> events.loc[events["event"] == "arrival", ["time", "units"]].values.tolist()
    [[3.0, 5.0]]
    """
    if arrivals is None and customers is None:
        customers = _DEFAULT_CUSTOMERS
    script = read_script(
        chain, stock, arrivals, tolerances, sizes, at, customers, seed, reserve, start
    )
    engine = SimPyEngine()
    require_honoured(engine, chain, script.policy)
    state = script.given.start or State.shelved(script.policy.stock)
    tracer = _Tracer(chain, state.on_hand)
    try:
        engine.replay(*script, tracer)
    except Exception as error:
        if tracer.rows:
            last = _table(tracer.rows[-_EVENTS_IN_AN_ERROR:])
            error.add_note(f"The last events:\n{last.to_string(index=False)}")
        raise
    warn_of(map(warning, class_warnings(chain)), stacklevel=2)
    return Trace(chain, script.policy.stock, _table(tracer.rows), state)


class _Tracer(Observer):
    """Keeps a row for each event."""

    def __init__(self, chain: Chain, on_hand: Stock) -> None:
        self.chain, self.on_hand = chain, list(on_hand)
        self.rows: list[tuple] = []

    def quoted(self, visit: Visit, offered: Sequence[Shipment]) -> None:
        unit, due = (offered[0].number, offered[-1].due) if offered else (None, math.nan)
        self._add(visit.time, "quote", visit.stage, visit, unit, due, visit.size)
        if visit.units:
            self._add(visit.time, "sale", visit.stage, visit, unit, visit.due, visit.units)
        if visit.units < visit.size:
            refused = None if visit.units else unit
            self._add(
                visit.time, "lost", visit.stage, visit, refused, due, visit.size - visit.units
            )

    def ordered(self, stage: int, lots: Sequence[Shipment], visit: Visit) -> None:
        self._add_lots(visit.time, "order", stage, visit, lots)

    def earmarked(self, stage: int, lots: Sequence[Shipment], visit: Visit) -> None:
        self._add_lots(visit.time, "earmark", stage, visit, lots)

    def moved(self, now: float, event: str, stage: int, lot: Shipment) -> None:
        at = self.chain.suppliers[stage] if event == "shipment" else stage
        if at is not None:
            self._add_lots(now, event, at, None, [lot])

    def discarded(self, now: float, stage: int, number: int) -> None:
        self._add(now, "discard", stage, None, number, math.nan, 1)

    def stock_changed(self, now: float, stage: int, on_hand: int) -> None:
        self.on_hand[stage] = on_hand

    def wait_ended(self, now: float, visit: Visit, lots: Sequence[Shipment]) -> None:
        event = "cancellation" if visit.cancelled else "delivery"
        self._add_lots(now, event, visit.stage, visit, lots)

    def _add_lots(
        self, now: float, event: str, at: int, by: Visit | None, lots: Sequence[Shipment]
    ) -> None:
        for lot in lots:
            self._add(now, event, at, by, lot.number, lot.due, lot.units)

    def _add(
        self,
        now: float,
        event: str,
        at: int,
        by: Visit | None,
        unit: int | None,
        due: float,
        units: int,
    ) -> None:
        customer, quote = (by.number, by.quote) if by and by.number else (None, math.nan)
        name = self.chain.stages[at]
        self.rows.append((now, event, name, customer, unit, due, quote, self.on_hand[at], units))


def _table(rows: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
