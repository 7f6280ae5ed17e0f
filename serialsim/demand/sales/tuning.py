"""Chooses the settings of a fit by how they would have served the history's own later periods.

From several dates, the periods before are fitted, and each later lead time's demand X meets a
stock S. It falls short by max(0, X − S) and leaves max(0, S − X) over. Parts count by their value.
"""

import numpy as np

from serialsim.demand.history import History
from serialsim.demand.sales.evidence import evidence_in
from serialsim.demand.sales.forecast import (
    Forecast,
    Level,
    Settings,
    WindowDemand,
    forecast_of,
    level_of,
)
from serialsim.model.distribution import Floats

USUAL = Settings(recency=1.0, borrowing=0.1, drift=2.0, lumps=0.5)

_RECENCIES = (0.25, 1.0, 4.0, 16.0)
_BORROWINGS = (0.0, 0.1, 0.5, 2.0, 8.0)
_DRIFTS = (0.0, 0.5, 1.5, 3.0, 6.0, 10.0)
_LUMPS = (0.0, 0.5, 1.5, 4.0)
_ORIGINS = (0.45, 0.55, 0.65, 0.75, 0.85)  # as shares of the history
_FEWEST_FITTED = 4  # periods
_THRIFTY = 0.1  # the share of windows in which a stock chosen for cost runs out
_SAFE = 0.15  # the share of units that come in windows where a stock for 95% service runs out
# How far a promise may miss, as logarithms: the shortage of the safe stock, and the cost.
_LEEWAY = np.log([1.5, 1.2])
_DOUBT = 1.0  # beforehand, the standard deviation of the square roots of drift and lumps
_REAL, _PROMISED = 0, 1
_SHORTAGE, _COST = 0, 1


class _Trial:
    """The history as it stood at one date, and the lead times that followed."""

    def __init__(self, history: History, origin: int, prices: Floats, lead_times: Floats) -> None:
        self.evidence = evidence_in(history.first(origin))
        self._rows = self.evidence.is_selling
        later = np.nan_to_num(history.units[self._rows, origin:])
        ahead = later.shape[1]
        self._periods = np.clip(lead_times[self._rows].round(), 1, ahead).astype(int)
        sums = np.cumsum(np.pad(later, ((0, 0), (1, 0))), axis=1)
        ends = np.arange(ahead) + self._periods[:, None]
        self._demand = np.take_along_axis(sums, np.minimum(ends, ahead), axis=1) - sums[:, :-1]
        # Each window's part in a mean over the row's windows that fit.
        self._shares = (ends <= ahead) / (ahead + 1 - self._periods[:, None])
        self._weights = prices[self._rows] * ahead / self._periods

    def scores(self, level: Level, settings: Settings) -> Floats:
        """With the axes (real or promised, shortage or cost, row)."""
        whole = forecast_of(self.evidence, level, settings)
        law = WindowDemand(Forecast(*(part[self._rows] for part in whole)), self._periods)
        safe, thrifty = law.level_exceeded(_SAFE, of_units=True), law.level_exceeded(_THRIFTY)
        mean = (self._demand * self._shares).sum(axis=1)
        real = [self._excess(safe), self._excess(thrifty) + _THRIFTY * (thrifty - mean)]
        promised = [law.excess(safe), law.excess(thrifty) + _THRIFTY * (thrifty - law.mean)]
        scores = np.zeros((2, 2, len(self._rows)))
        scores[..., self._rows] = self._weights * np.array([real, promised])
        return scores

    def _excess(self, stock: Floats) -> Floats:
        return (np.maximum(self._demand - stock[:, None], 0) * self._shares).sum(axis=1)


def origins(history: History) -> list[int]:
    count = len(history.labels)
    found = {round(share * count) for share in _ORIGINS}
    return sorted(origin for origin in found if _FEWEST_FITTED <= origin < count)


def chosen_settings(history: History, prices: Floats, lead_times: Floats) -> Settings:
    """`prices` and `lead_times`, which count periods, are by row."""
    trials = [_Trial(history, origin, prices, lead_times) for origin in origins(history)]
    if not any(trial.evidence.has_sold.any() for trial in trials):
        return USUAL
    settings = USUAL
    for name, choices in [("recency", _RECENCIES), ("borrowing", _BORROWINGS)]:
        rivals = [settings._replace(**{name: choice}) for choice in choices]
        settings = _cheapest(trials, rivals, settings)
    return _truest(trials, settings)


def _scored(trials: list[_Trial], each: list[Settings]) -> list[Floats]:
    """The scores summed over the trials, for settings that differ only in drift and lumps."""
    levels = [(trial, level_of(trial.evidence, each[0])) for trial in trials]
    return [np.sum([trial.scores(level, one) for trial, level in levels], axis=0) for one in each]


def _cheapest(trials: list[_Trial], rivals: list[Settings], holder: Settings) -> Settings:
    """A rival must beat the holder by two standard errors of the difference."""
    costs = {one: _scored(trials, [one])[0][_REAL, _COST] for one in rivals}
    changes = {one: cost - costs[holder] for one, cost in costs.items()}
    worst = {one: change.sum() + 2 * np.linalg.norm(change) for one, change in changes.items()}
    return min(rivals, key=lambda one: (worst[one], one != holder))


def _truest(trials: list[_Trial], settings: Settings) -> Settings:
    """With the drift and lumps whose promises came truest, or near these if little is shown."""
    from scipy import interpolate  # slow to load, and workers never need it

    grid = [settings._replace(drift=drift, lumps=lumps) for lumps in _LUMPS for drift in _DRIFTS]
    (real, promised), *scores = _scored(trials, [settings, *grid])
    spread = np.linalg.norm([real - promised, promised], axis=(0, 2))
    noise = spread / np.maximum(promised.sum(axis=1), 1e-99)
    totals = np.maximum(np.sum(scores, axis=-1), 1e-99)
    misses = np.log(np.maximum(totals[:, _REAL] / totals[:, _PROMISED], 0.05))
    # Shortage comes in rare bursts, so a few trials mostly see less than its mean.
    misses[:, _SHORTAGE] += min((2 * noise[_SHORTAGE]) ** 2, _LEEWAY[_SHORTAGE])
    misses = (misses / np.hypot(_LEEWAY / 4, noise)).reshape(len(_LUMPS), len(_DRIFTS), 2)

    axes = np.sqrt(_LUMPS), np.sqrt(_DRIFTS)
    roots = np.stack(np.meshgrid(*(np.linspace(0, axis[-1], 41) for axis in axes)), axis=-1)
    strayed = (roots - np.sqrt([settings.lumps, settings.drift])) / _DOUBT
    surprise = (interpolate.interpn(axes, misses, roots) ** 2 + strayed**2).sum(axis=-1)
    lumps, drift = (roots.reshape(-1, 2)[surprise.argmin()] ** 2).round(2).tolist()
    return settings._replace(drift=drift, lumps=lumps)
