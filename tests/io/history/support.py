import re

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from serialsim.io.records import read_record

CHAIN = "chain: {time_unit: week, transit: [2], holding: [1], lost_sale_cost: 9, tolerance: 0}"


def by_week(units, **columns):
    """A history from a matrix of parts by week."""
    units = np.atleast_2d(units)
    frame = pd.DataFrame(units, columns=[f"week {n + 1}" for n in range(units.shape[1])])
    frame = frame.assign(**{"case": [f"p{n}" for n in range(len(units))], **columns})
    return read_record({"file": frame, "until": units.shape[1]}, "week")


def compound(random, rates, size):
    """Poisson orders at these rates, with geometric sizes of this mean."""
    orders = random.poisson(rates)
    return orders + random.negative_binomial(np.maximum(orders, 1), 1 / size) * (orders > 0)


class Folder:
    """Writes tables, as text or DataFrames, and loads an experiment that has them."""

    def __init__(self, path):
        self.path = path

    def write(self, **tables):
        for name, table in tables.items():
            text = table if isinstance(table, str) else table.to_csv(index=False)
            (self.path / f"{name}.csv").write_text(text, encoding="utf-8")

    def load(self, sales, *lines, **tables):
        self.write(**tables)
        lines = ["task: optimize", *lines]
        if sales is not None:
            self.write(sales=sales)
        if not any(line.startswith("history:") for line in lines):
            lines.insert(1, "history: sales.csv")
        if "items" in tables:
            lines.append("cases: items.csv")
        if not any(line.startswith("chain:") for line in lines):
            lines.append(CHAIN)
        (self.path / "plan.yaml").write_text("\n".join(lines), encoding="utf-8")
        return load_experiment(self.path / "plan.yaml")

    def read(self, sales, *lines, **tables):
        return self.load(sales, *lines, **tables).history

    def refusal(self, sales, *lines, **tables):
        with pytest.raises(ss.InputError) as caught:
            self.load(sales, *lines, **tables)
        return str(caught.value)

    def settled(self, sales, *lines, choice=0, **tables):
        """The history once each doubt's own line is added: the first that it offers, or another."""
        doubts = self.refusal(sales, *lines, **tables).splitlines()
        offered = [re.findall(r'`("?(?:history|forecast)\.[^`]+)`', text) for text in doubts]
        added = dict.fromkeys(each[choice] for each in offered if each)
        assert added, doubts
        return self.read(sales, *lines, *added, **tables)


def sold(history):
    return {case: history.units_of(case).tolist() for case in history.cases}


def counted(history, words):
    return sum(int(text.split()[-1]) for text in map(str, history.notices) if words in text)
