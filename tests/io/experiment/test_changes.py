import pytest

from tests.io.experiment.support import load, refusal, told_of

CHAIN = (
    "{time_unit: day, rate: 2, transit: [3, 14], unit_value: 365, holding_rate: 20%, margin: 40%, "
    "tolerance: {distribution: uniform, low: 1, high: 3}, order_size: {mean: 4, sd: 3}, batch: 5}"
)


def changed(folder, changes, chain=CHAIN):
    experiment = load(folder, "", chain, f"what_if: {{other: {changes}}}")
    return experiment, experiment.what_if["other"].applied_to(experiment.cases[0])


@pytest.mark.parametrize(
    ("changes", "field", "value"),
    [
        ("{rate: x1.2}", "rate", 2.4),
        ("{rate: 1.5×}", "rate", 3),
        ("{rate: -10%}", "rate", 1.8),
        ("{rate: +1}", "rate", 3),
        ("{rate: 1}", "rate", 1),
        ("{rate: +7/week}", "rate", 3),
        ("{transit_2: -1 week}", "transit", [3, 7]),
        ("{transit: x2}", "transit", [6, 28]),
        ("{transit_1: 1 week}", "transit", [7, 14]),
        ("{holding_rate: +5%}", "holding", [0.25, 0.25]),
        ("{holding_2: x3}", "holding", [0.2, 0.6]),
        ("{unit_value: x2}", "lost_sale_cost", 292),
        ("{margin: x0.5}", "lost_sale_cost", 73),
        ("{backorder_cost: +2}", "backorder_cost", 2),
        ("{batch: x1.3}", "batch", [6, 6]),
        ("{order_size: x2}", "order_size", {"mean": 8, "sd": 6}),
        ("{tolerance: +1}", "tolerance", {"distribution": "uniform", "low": 2, "high": 4}),
        ("{tolerance.high: x2}", "tolerance", {"distribution": "uniform", "low": 1, "high": 6}),
    ],
)
def test_a_change_is_made_to_the_cases_own_figure(tmp_path, changes, field, value):
    experiment, case = changed(tmp_path, changes)
    assert case.chain.to_dict()[field] == pytest.approx(value)
    assert experiment.cases[0].chain.rate == 2 and told_of(experiment) == []


def test_a_change_stops_at_0_and_says_so(tmp_path):
    experiment, case = changed(tmp_path, "{transit: -1 week, target_lost_share: 1%}")
    assert (case.chain.transit, case.target.limit) == ((0, 7), 0.01)
    assert "for base, transit would fall below 0" in told_of(experiment)[0]
    assert experiment.what_if["other"].typed == {"transit": "-1 week", "target_lost_share": "1%"}


def test_a_class_that_a_change_does_not_reach_gets_a_warning(tmp_path):
    chain = CHAIN[:-1] + ", classes: [{share: 0.5, lost_sale_cost: 50}, {share: 0.5}]}"
    (notice,) = told_of(changed(tmp_path, "{lost_sale_cost: x2, rate: x2}", chain)[0])
    assert "for base, a class has its own lost_sale_cost, and keeps it" in notice


def test_a_depot_gets_no_customers_from_a_change_of_rate(tmp_path):
    tree = "{rate: [1, 2, 0], transit: [1, 1, 1], holding: [1, 1, 1], tolerance: inf, "
    tree += "supplied_by: [3, 3, null]}"
    assert changed(tmp_path, "{rate: +1}", tree)[1].chain.rates == (2, 3, 0)


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("{rate: x2}", "what_if, rate: expected a name and then its changes"),
        ("{a: {rat: x2}}", "what_if, a, rat: unknown field; did you mean 'rate'?"),
        ("{a: {rate: twice}}", "what_if, a, rate: expected a number"),
        ("{a: {transit_3: -1}}", "what_if, a, transit_3: '3' is not known"),
        ("{a: {season: x2}}", "what_if, a, season: is not given"),
        ("{a: {transit: [1]}}", "what_if, a, transit: must keep the number of stages"),
        ("{a: {transit: [+1, +2]}}", "what_if, a, transit: takes new values only"),
        ("{a: {order_size: {mean: +2}}}", "what_if, a, order_size: takes new values only"),
        ("{a: {time_unit: week}}", "what_if, a, time_unit: unknown field"),
        ("{a: {rate: x2}}\ngrid: {rate: [1]}", "what_if: needs a task that plans"),
    ],
)
def test_a_bad_what_if_is_told_at_its_line(tmp_path, lines, told):
    assert f"line 3: {told}" in refusal(tmp_path, "", CHAIN, f"what_if: {lines}")
