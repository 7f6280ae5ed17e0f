import numpy as np
import pandas as pd

from serialsim.io.history.reading import HistoryFile, history_in, history_table


def read_history(source, time_unit):
    return history_in(history_table(source), source, time_unit)


def by_week(units, **columns):
    """A history from a matrix of parts by week."""
    units = np.atleast_2d(units)
    frame = pd.DataFrame(units, columns=[f"week {n + 1}" for n in range(units.shape[1])])
    frame = frame.assign(**{"case": [f"p{n}" for n in range(len(units))], **columns})
    return read_history(HistoryFile(frame), "week")


def compound(random, rates, size):
    """Poisson orders at these rates, with geometric sizes of this mean."""
    orders = random.poisson(rates)
    return orders + random.negative_binomial(np.maximum(orders, 1), 1 / size) * (orders > 0)
