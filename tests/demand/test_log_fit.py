import warnings

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy import stats

import serialsim as ss
from serialsim.demand.quote_log import QuoteLog, not_poisson
from serialsim.demand.tolerances import Responses, fit_family

MIX = {"values": [0, 1.2, "inf"], "weights": [5, 3, 2]}
LAWS = {
    "constant": 1.2,
    "discrete": MIX,
    "exponential": {"distribution": "exponential", "mean": 1, "never_wait": 0.3},
    "uniform": {"distribution": "uniform", "low": 0.5, "high": 2},
    "lognormal": {"distribution": "lognormal", "median": 0.8, "sigma": 0.7},
    "gamma": {"distribution": "gamma", "mean": 1, "shape": 3},
    "weibull": {"distribution": "weibull", "scale": 1.5, "shape": 4},
}


def law(tolerance):
    return ss.Chain(1, [1], [1], tolerance).tolerance


def simulated(tolerance, size, seed=0, intent=1.0):
    """Four customers a time unit, of whom half are quoted a wait of up to 3."""
    random = np.random.default_rng(seed)
    quote = np.maximum(random.uniform(-3, 3, size), 0)
    bought = (law(tolerance).draw(random.random(size)) >= quote) & (random.random(size) < intent)
    time = random.exponential(1 / 4, size).cumsum()
    return pd.DataFrame({"time": time, "quote": quote, "bought": bought})


def small(quotes, bought, **columns):
    return pd.DataFrame({"time": range(len(quotes)), "quote": quotes, "bought": bought, **columns})


def quietly(log, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.ResultWarning)
        return ss.fit(log, **options)


@pytest.mark.parametrize("name", LAWS)
def test_the_default_recovers_each_kind_of_tolerance(name):
    fit = ss.fit(simulated(LAWS[name], 12_000))
    fitted, quotes = law(fit.fields()["tolerance"]), np.linspace(0.05, 2.95, 30)
    # Four standard errors of the share among the 600 customers whose quotes lie nearest.
    assert fitted.survival(quotes) == pytest.approx(law(LAWS[name]).survival(quotes), abs=0.08)
    assert fitted.survival(3.001) == 0
    assert fit.notes == ()
    best, *others = fit.cases[""].candidates
    assert next(c.bic for c in [best, *others] if c.model == name) < best.bic + 10


def test_a_constant_is_bracketed_by_the_last_purchase_and_the_first_refusal():
    fit = quietly(small([0, 1, 2, 4, 5], [1, 1, 1, 0, 0]))
    assert fit.fields() == {"rate": 1, "tolerance": 2}
    assert fit.cases[""].candidates[0].intervals == {"tolerance": (2, 4)}


def test_the_isotonic_estimate_pools_the_quotes_that_break_the_order():
    # The shares 1, 1/2, 1, 1/2 at quotes 1 to 4 become 1, 3/4, 3/4, 1/2.
    log = small([1, 1, 2, 2, 3, 3, 4, 4], [1, 1, 1, 0, 1, 1, 0, 1])
    tolerance = quietly(log, model="isotonic").fields()["tolerance"]
    assert tolerance == {"values": [1, 3, 4], "weights": [0.25, 0.25, 0.5]}


@pytest.mark.parametrize(
    ("family", "scipy_law", "parameters"),
    [
        ("lognormal", stats.lognorm, lambda s, _, scale: {"median": scale, "sigma": s}),
        ("gamma", stats.gamma, lambda a, _, scale: {"mean": a * scale, "shape": a}),
        ("weibull", stats.weibull_min, lambda c, _, scale: {"scale": scale, "shape": c}),
    ],
)
def test_a_family_agrees_with_scipys_fit_to_censored_data(family, scipy_law, parameters):
    log = simulated(LAWS[family], 2_000)
    waits = log[log.quote > 0]
    data = stats.CensoredData(left=waits.quote[~waits.bought], right=waits.quote[waits.bought])
    expected = parameters(*scipy_law.fit(data, 1, floc=0, scale=1))
    found = ss.fit(log, model=family).fields()["tolerance"]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_intervals_hold_the_truth_as_often_as_they_claim():
    held = 0
    for seed in range(100):
        log = simulated({"distribution": "exponential", "mean": 1}, 600, seed)
        fitted = fit_family("exponential", Responses.count(log.quote.values, log.bought.values))
        low, high = fitted.intervals["mean"]
        held += low <= 1 <= high
    assert stats.binomtest(held, 100, 0.95).pvalue > 0.001


def test_refusals_from_stock_leave_the_rate_and_not_the_tolerance():
    fit = ss.fit(simulated(1.2, 10_000, intent=0.8))
    low, high = fit.cases[""].rate_interval
    error = 3.2 * np.sqrt(1 / 10_000 + 0.2 / (0.8 * 5_000))
    assert (high - low) / 2 == pytest.approx(1.96 * error, rel=0.05)
    assert fit.fields()["rate"] == pytest.approx(3.2, abs=4 * error)
    assert law(fit.fields()["tolerance"]).survival([1.15, 1.25]) == pytest.approx([1, 0], abs=0.04)


@pytest.mark.parametrize(
    ("quotes", "bought", "tolerance", "warning"),
    [
        ([0] * 40, [1] * 40, 0, "says nothing of tolerance"),
        ([0, 1, 2.5] * 20, [1] * 60, 2.5, "only a lower bound"),
        ([1, 2] * 20, [0] * 40, 0, "nobody took a wait"),
    ],
)
@pytest.mark.parametrize("model", ["auto", "isotonic", "gamma"])
def test_a_log_that_tells_little_says_so(quotes, bought, tolerance, warning, model):
    fit = quietly(small(quotes, bought), model=model)
    assert fit.fields() == {"rate": 1, "tolerance": tolerance}
    assert warning in fit.notes[0]


def test_bad_requests_are_refused():
    with pytest.raises(ss.InputError, match="no demand to fit"):
        ss.fit(small([0, 1], [0, 0]))
    with pytest.raises(ss.InputError, match="model: 'gama' is not known"):
        ss.fit(small([0, 1], [1, 0]), model="gama")


def test_the_yaml_holds_chain_fields_alone():
    log = simulated(MIX, 2_000)
    log["time"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(log.time, "D")
    fit = ss.fit(log, time_unit="days")
    fields = YAML(typ="safe").load(fit.to_yaml())
    assert fields == fit.fields()
    assert ss.Chain(transit=["1 week"], holding=[1], **fields).transit == (7,)
    assert fields["rate"] == pytest.approx(4, rel=4 / np.sqrt(2_000))


def test_cases_share_the_logs_span_and_may_share_a_tolerance():
    names = ["007", "007", "007", "no: #1\n\x85x", "dead"]
    log = small([1, 3, 0, 0, 0], [1, 0, 1, 1, 0], case=names)
    fit = quietly(log)
    assert YAML(typ="safe").load(fit.to_yaml()) == {
        "007": {"rate": 0.6, "tolerance": 1},
        names[3]: {"rate": 0.2, "tolerance": 0},
    }
    assert any(note.startswith("case 'dead': nobody bought") for note in fit.notes)
    assert quietly(log[:4], pool=True).fields(names[3])["tolerance"] == 1
    with pytest.raises(ss.InputError, match="case: is needed"):
        fit.fields()


def test_any_small_log_gives_fields_that_a_chain_takes():
    random = np.random.default_rng(0)
    for model in ["auto", "isotonic", *LAWS] * 5:
        size = random.integers(1, 50)
        quotes = random.choice([0, 0, 0.1, 0.1 + 0.2, 0.3, 7, 900], size) * random.choice([1e-6, 1])
        log = small([0, *quotes], [True, *(random.random(size) < random.random())])
        fields = YAML(typ="safe").load(quietly(log, model=model).to_yaml())
        assert ss.Chain(transit=[1], holding=[1], **fields).tolerance.survival(901) == 0


def findings(times, whole_days=False):
    """For arrivals in days, from a Monday."""
    times = np.sort(np.floor(times) if whole_days else times)
    unused = np.zeros(len(times))
    step = float(whole_days)
    log = QuoteLog(times, unused, unused, unused, times[-1] + step, step, "day", 0.0, ())
    return [notice.text for notice in not_poisson(log)]


@pytest.mark.parametrize("size", [50, 500, 20_000])
@pytest.mark.parametrize("whole_days", [False, True])
def test_poisson_arrivals_raise_no_alarm(size, whole_days):
    random = np.random.default_rng(1)
    assert not any(findings(random.uniform(0, 100, size), whole_days) for _ in range(50))


def test_each_departure_from_poisson_is_named():
    random = np.random.default_rng(1)
    times = random.uniform(0, 140, 2_000)
    assert "trend" in findings(times**1.3)[0]
    assert "weekday" in findings(times[times % 7 < 5], whole_days=True)[0]
    assert "burstier" in findings(np.repeat(np.arange(400.0) / 40, random.poisson(1, 400) * 4))[0]
    assert "steadier" in findings(random.gamma(4, 0.01, 2_000).cumsum())[0]


@pytest.mark.parametrize(
    "tolerance",
    [
        0.0625,
        {"values": [0, 0.1, "inf"], "weights": [5, 3, 2]},
        {"distribution": "lognormal", "mean": 0.15, "cv": 0.8},
    ],
)
def test_the_stock_chosen_with_a_fit_costs_within_one_percent_of_the_best(tolerance):
    truth = ss.Chain(16, [0.25] * 3, [1, 0.6, 0.3], tolerance, lost_sale_cost=10)
    log = ss.replay(truth, [6, 4, 4], customers=50_000)[["time", "quote", "bought"]]
    chosen = ss.optimize(truth.replace(**ss.fit(log).fields()))
    best, fitted = ss.evaluate_all(truth, [ss.optimize(truth).stock, chosen.stock], precision=0.002)
    assert (fitted.estimate("cost") / best.estimate("cost")).interval[1] < 1.01
