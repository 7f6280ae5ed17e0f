"""Dotted keys, in the grid, as columns and among the choices of a search."""

import pytest

import serialsim as ss
from tests.experiment.support import write
from tests.io.experiment.support import load, refusal, settled, told_of

CODE = """\
import serialsim as ss

class Picky(ss.Customer):
    b = 1.0
    eager = False
    longest: float = 2.0

    def accepts(self, wait):
        return self.eager or self.b * wait < self.longest

class Loaded(ss.Pipe):
    load = 0

    def arrival_time(self, sent, ahead, draw):
        return sent + self.load

class Flat(ss.Method):
    honours = frozenset({"random tolerance"})
    level = 1

    def solve(self, chain, stock):
        return ss.Measures(stock, self.level, 0, self.level / chain.rate)
"""
PLAIN = (
    "{time_unit: day, stages: [shop, factory], rate: 2, transit: [1, 2], unit_value: 365, "
    "holding_rate: 100%, lost_sale_cost: 10, tolerance: {distribution: exponential, mean: 1}}"
)
CHAIN = PLAIN[:-1] + ", customer: mine.py:Picky, pipe: mine.py:Loaded}"


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, CODE, "mine.py")
    return tmp_path


def test_a_grid_varies_a_part_and_leaves_the_rest(folder):
    grid = (
        "{customer.b: [2, 3], pipe.factory.load: [4], tolerance.mean: [1 week], "
        "transit_2: [5], holding_1: [6], stock_2: [7]}"
    )
    experiment = load(folder, "", CHAIN, f"stock: [1, 1]\ngrid: {grid}")
    case = experiment.cases[1]
    assert case.name.startswith("customer.b=3, pipe.factory.load=4")
    assert case.chain.customer.parameters == {"b": 3}
    assert [pipe.parameters for pipe in case.chain.pipe] == [{}, {"load": 4}]
    assert (case.chain.tolerance.mean, case.chain.transit) == (pytest.approx(7), (1, 5))
    assert (case.chain.holding, case.policy.stock) == ((6, 1), (1, 7))
    assert (len(experiment.paths), case.extra) == (5, {"grid_stock_2": "7"})


def test_columns_set_parts_with_their_types_and_units(folder):
    table = """\
    Customer.b;customer.eager;customer.longest (weeks);Transit 2;Order size (mean);order_size.sd
    12,5%;yes;2;9;4;3,5
    """
    experiment = load(folder, table, CHAIN)
    chain = experiment.cases[0].chain
    assert chain.customer.parameters == {"b": 0.125, "eager": True, "longest": 14}
    assert (chain.transit, chain.order_size.spec) == ((1, 9), {"mean": 4, "sd": 3.5})
    assert "transit_2" in experiment.paths and told_of(experiment) == []


@pytest.mark.parametrize(
    ("table", "more", "told"),
    [
        ("", "grid: {customer.c: [1]}", "line 3: grid, customer.c, item 1: not a class attribute"),
        ("", "grid: {tolerance.mean: [1, -1]}", "grid, tolerance.mean, item 2: must be"),
        ("", "grid: {transit_3: [1]}", "grid, transit_3, item 1: '3' is not known"),
        ("", "grid: {custmer.b: [1]}", "did you mean 'customer'?"),
        ("tolerance.mean\n1\nsoon\n", "", "row 3, column 'tolerance.mean': expected a number"),
        ("customer.b\n1\n", "grid: {customer.b: [2]}", "is also a column of parts.csv"),
        ("", "search: {over: {customer.c: [1]}}", "line 3: search, over, customer.c: not a class"),
        ("", "search: {over: {rate: [1]}}\ngrid: {rate: [2]}", "rate: is also set by the grid"),
        ("", "methods: [{class: mine.py:Flat, levl: 2}]", "methods, item 1, levl: "),
    ],
)
def test_a_mistake_in_a_part_is_told_where_the_part_was_set(folder, table, more, told):
    assert told in refusal(folder, table, CHAIN, more)


def test_parts_come_back_as_numeric_columns_and_methods_take_parameters(folder):
    methods = "[{class: mine.py:Flat, level: 0.5}, {class: mine.py:Flat, name: usual}]"
    write(folder, "tolerance.mean\n2 weeks\n", "parts.csv")
    more = f"cases: parts.csv\ngrid: {{transit_2: [3, 4]}}\nstock: [1, 1]\nmethods: {methods}"
    frame = ss.run(write(folder, f"task: evaluate\nchain: {PLAIN}\n{more}"), folder / "out", jobs=1)
    assert frame[["transit_2", "tolerance.mean", "lost_rate"]].to_numpy().tolist() == [
        [3, 14, 0.5],
        [3, 14, 1],
        [4, 14, 0.5],
        [4, 14, 1],
    ]


def test_a_search_chooses_among_the_values_of_over(folder):
    chain = "{rate: 2, transit: [9], holding: [1], tolerance: 0, lost_sale_cost: 10}"
    text = f"task: optimize\nchain: {chain}\nmethods: exact\n"
    text += "search: {over: {transit_1: [3, 1, 2]}}"
    (row,) = ss.run(write(folder, text), folder / "out", jobs=1).to_dict("records")
    assert (row["stock"], row["cost"]) == ("5", pytest.approx(3.807339))


def test_a_column_named_like_a_parameter_is_a_doubt(folder):
    chain = settled(folder, "case,b,Load\na,3,4\n", CHAIN).cases[0].chain
    assert (chain.customer.parameters, chain.pipe[0].parameters) == ({"b": 3}, {"load": 4})
    assert (
        settled(folder, "case,b\na,3\n", CHAIN, choice=1).cases[0].chain.customer.parameters == {}
    )
