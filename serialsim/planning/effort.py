"""Estimates how long an experiment will take, from nominal speeds and without solving a case.

The time of a search varies widely between chains, so this tells seconds from minutes from hours,
and little more.
"""

import math
from collections.abc import Sequence

from serialsim.evaluation.run_plans import RunPlanner
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.planning.ahead.replanning import sample_of
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.from_today import is_quick
from serialsim.planning.measurements import attempting
from serialsim.planning.settings import Settings
from serialsim.planning.table_check import is_checked
from serialsim.search.budget import default_work

_CASES_LOOKED_AT = 20  # at most; the rest are taken to be like them
_SECONDS_FOR_A_CASE = 0.002  # to make its chain and its rows
_SECONDS_TO_SET_UP = 0.01  # a simulation, and to check it
_SECONDS_FOR_A_PART, _SECONDS_FOR_A_SELLER = 0.02, 0.012  # to plan from a forecast
_PLANS_IN_A_CHECK = 8  # checking a part is taken to cost as much as this many plans from today
_RUNS_PER_STAGE = 15  # in a search by simulation, where units come and go singly
_RUNS_PER_STAGE_IN_LOTS = 150  # where orders have sizes or batches, within 0.1%
_SOLVES_PER_PAIR_OF_STAGES = 50  # in an analytical search


def estimated_seconds(experiment: Experiment, sample: Sequence[Case] = ()) -> float:
    """Estimate the processor time of the whole experiment, in seconds.

    With a history, the cases must first get their demand from `with_forecasts`. To save time, the
    caller may do that for only a `sample` of them.
    """
    cases, settings = experiment.cases, experiment.settings
    sample = sample or cases
    some = sample[:: math.ceil(len(sample) / _CASES_LOOKED_AT)]
    each = sum(_seconds_for(case, settings) for case in some) / len(some)
    seconds = each * len(cases) * (1 + len(experiment.what_if))
    if experiment.history and is_checked(experiment):
        checked = sample_of(experiment.history, [case.name for case in cases])
        from_today = sum(_seconds_from_today(case.chain) for case in some) / len(some)
        seconds += _PLANS_IN_A_CHECK * from_today * len(checked)
    return seconds


def _seconds_for(case: Case, settings: Settings) -> float:
    """Estimate the time of one case, with all its methods and searches."""
    chain, seconds = case.chain, _SECONDS_FOR_A_CASE
    if case.demand:
        seconds += _seconds_from_today(chain)
    if settings.earmarked and settings.searches and chain.supplied_by and chain.rate:
        with attempting([]):
            for own in chain.earmarked().values():
                seconds += _seconds_by(settings.find_methods()[0], own, settings, searches=1)
    searches = len(settings.frontier.levels) if settings.frontier else 0
    if is_quick(case, settings) and not searches:
        return seconds
    if settings.searches:
        searches += math.prod(len(values) for _, values in settings.search_options.over)
    for method in settings.find_methods() if chain.rate else ():
        with attempting([]):  # a method that refuses the chain takes no time
            seconds += _seconds_by(method, chain, settings, searches)
    return seconds


def _seconds_from_today(chain: Chain) -> float:
    return _SECONDS_FOR_A_PART + _SECONDS_FOR_A_SELLER * len(chain.sellers)


def _seconds_by(method: Method, chain: Chain, settings: Settings, searches: int) -> float:
    """Estimate one method's time to measure the chain once, and to run so many `searches`.

    The time is work over speed. A simulator's work is counted in customers, and an analytical
    method's in the stocks that it solves.
    """
    options, speed = settings.search_options, method.work_per_second(chain)
    to_measure, to_search = 1.0, float(_SOLVES_PER_PAIR_OF_STAGES * chain.size**2)
    if simulator := method.simulator(chain):
        usual = RunPlanner(simulator, chain, Policy((0,) * chain.size), 0).usual_customers(math.inf)
        to_measure = settings.sampling.customers or usual
        runs: float = _RUNS_PER_STAGE
        if {"order sizes", "batches"} & chain.features:
            runs = max(runs, _RUNS_PER_STAGE_IN_LOTS * (0.001 / options.within) ** 2)
        to_search = runs * chain.size * usual
    most = min(options.budget or default_work(method, chain), options.time_limit * speed)
    seconds = (to_measure + searches * min(to_search, most)) / speed
    return seconds + _SECONDS_TO_SET_UP if simulator else seconds
