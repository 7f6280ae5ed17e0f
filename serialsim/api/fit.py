"""Estimates demand from a log of quotes, or from a sales history."""

from __future__ import annotations

from serialsim.demand.fit import Fit, fit_history
from serialsim.demand.log_fit import MODELS, fit_log
from serialsim.demand.quote_log import QuoteLog
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warn_of
from serialsim.inputs.units import unit_name
from serialsim.io.records import Record, read_record


def fit(
    log: Record, *, model: str = "auto", time_unit: str | None = None, pool: bool = False
) -> Fit:
    """Estimate demand from a log of quotes, or from a sales history.

    A log gives a chain's `rate` and `tolerance`, and with quantities its `order_size`. A history
    gives the `rate` of orders, the `order_size`, and `rate_cv`, which says how uncertain the rate
    is. They match the forecast for about the coming month, with its season and its trend.

    Parameters
    ----------
    log : path, DataFrame or mapping
        A CSV file, a workbook or a DataFrame, of one of two kinds. A log has a row for each
        customer who asked, with the columns `time`, `quote` (the wait quoted) and `bought`, and
        maybe `case` (the part) and `quantity`. A history is order lines, with the columns `case`,
        `time` and `quantity`, or has a row for each part and a column for each period, such as
        ``Jan-24`` or ``week 12``.

        A mapping has the path or DataFrame as `file`, and any keys of an experiment's `history`.
        Among them are `sheet`; `columns`, from our names to your headers, as in
        ``{"case": "SKU nr"}``; `period`, such as ``"week"``; and `from` and `until`.
    model : str, default "auto"
        The form of a log's tolerance: constant, discrete, isotonic, exponential, uniform,
        lognormal, gamma or weibull. ``auto`` takes the best by the Bayesian information criterion.
    time_unit : str, optional
        The unit of bare numbers in the log, and of the result. The default is a day for a log
        with dates, and for a history its period.
    pool : bool, default False
        Give all cases one tolerance, fitted to all their rows. This suits slow movers.

    Returns
    -------
    Fit
        The fitted fields of each case, and how uncertain they are.

    Raises
    ------
    InputError
        If the record cannot be read, or has no sale.

    Examples
    --------
    >>> import pandas as pd, serialsim as ss
    >>> quotes = [1, 2, 3] * 13
    >>> log = pd.DataFrame({"time": range(39), "quote": quotes, "bought": [q < 3 for q in quotes]})
    >>> ss.fit(log, model="constant").fields()
    {'rate': 1.0, 'tolerance': 2.0}
    >>> months = pd.period_range("2024-01", periods=12, freq="M").astype(str)
    >>> sales = pd.DataFrame([["seal", *[4] * 12]], columns=["part", *months])
    >>> ss.fit(sales).to_frame()[["case", "time_unit", "fitted_units"]].values.tolist()
    [['seal', 'month', 4.0]]
    """
    with inside("model"):
        values.choice(model, ["auto", *MODELS])
    with inside("time_unit"):
        time_unit = None if time_unit is None else unit_name(time_unit)
    record = read_record(log, time_unit, pick_unit=True)
    if isinstance(record, QuoteLog):
        fitted = fit_log(record, model, pool)
    elif model != "auto" or pool:
        raise InputError("model and pool are for a tolerance, which a history cannot show")
    else:
        fitted = fit_history(record, time_unit or record.interval.unit)
    warn_of(fitted.notices, stacklevel=2)
    return fitted
