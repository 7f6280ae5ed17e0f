"""Forecasts a history's demand, from its end or from any earlier period."""

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.history import History
from serialsim.demand.sales.evidence import evidence_in
from serialsim.demand.sales.forecast import level_of
from serialsim.demand.sales.tuning import USUAL


class Forecaster:
    """Keep one for all the forecasts of a history, since they share work."""

    def __init__(self, history: History) -> None:
        self.history = history

    def at(self, origin: int | None = None, *, periods: int) -> Forecast:
        """The forecast of so many periods, from the first `origin` periods and nothing later."""
        history = self.history if origin is None else self.history.first(origin)
        evidence = evidence_in(history)
        level = level_of(evidence, USUAL._replace(recency=8.0))
        rows = len(history.keys)
        return Forecast(
            keys=history.keys,
            mean=np.repeat(level.mean[:, None], periods, axis=1),
            level_error=level.error[:, None] + 0.01 * np.arange(1, periods + 1),
            noise=np.full(rows, 0.02),
            size=evidence.size,
            size_sd=evidence.size_sd,
            flags=[()] * rows,
            notices=[()] * rows,
        )
