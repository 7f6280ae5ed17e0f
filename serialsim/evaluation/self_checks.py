"""A simulation's checks on its own assumptions.

Its intervals hold if the start has been forgotten, there is a steady state, and replications are
independent and follow the seed. A short probe looks for a difference between the run's first
moments and the whole of it. Only if it finds one is a later run made, to confirm it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from serialsim.analytic.oldest_age import oldest_age
from serialsim.engines.draws import Draws
from serialsim.engines.simpy.checks.warnings import idle_parts, seed_fault
from serialsim.engines.simpy.engine import arrival_times
from serialsim.evaluation.calendar import unseen_times
from serialsim.evaluation.shared_measures import measure
from serialsim.evaluation.uncertain_rate import measure_over_rates
from serialsim.inputs.notices import Kind, Notice, doubt, warning
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.estimate import Estimate
from serialsim.model.measures import MEASURES
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

_WATCHED = ("on_hand", "in_transit", "lost_units", "backorders", "arrival_rate")
_PROBE_REPLICATIONS, _FEWEST_PROBE_REPLICATIONS = 16, 4
_CHEAP = 1 / 12  # of the run's work
_WORTH_PROBING = 0.05  # seconds of nominal work
_NEGLIGIBLE = 1e-3  # of a measure
_FAR_FROM_RATE = 0.1
_GAPS_COMPARED = 2_048
_FEWEST_FOR_A_TREND = 16  # replications
_TREND_SCORE = 6.0
_MEMORY_RATIO = 2.5
_OLD = 20  # times the usual age


class Verdict(NamedTuple):
    """What the checks found of one policy's run.

    `error` is to be added to its standard errors. If it `remembers_start`, a run that is measured
    later has less bias.
    """

    notices: tuple[Notice, ...] = ()
    error: Floats | float = 0.0
    remembers_start: bool = False


class _Shift(NamedTuple):
    """For each watched measure, another run's mean less the run's own: as it is, and in errors."""

    size: Floats
    score: Floats


def verdicts(
    engine: Simulator, policies: Sequence[Policy], run: Run, batch: Batch, floors: Batch
) -> list[Verdict]:
    """Check a run. `batch` is what it measured, and `floors` its least standard errors."""
    chain, by_policy = batch.chain, batch.by_policy()
    notices = [warning(text) for text in (*idle_parts(chain), *_demand_far_from_rate(batch))]
    if chain.subclasses:
        for text in _not_seeded(engine, chain, policies[0], run):
            return [Verdict((doubt(text), *notices), math.inf)] * len(policies)
        notices += unseen_times(engine, chain, policies[0], run)
        if any(notice.kind is Kind.DOUBT for notice in notices):
            return [Verdict(tuple(notices), math.inf)] * len(policies)

    found = []
    for policy, own, floor in zip(policies, by_policy, floors.by_policy(), strict=True):
        verdict = _trend(run, own) or _settling(engine, run, policy, own, floor)
        found.append(verdict._replace(notices=(*verdict.notices, *notices)))
    return found


def _demand_far_from_rate(batch: Batch) -> Iterator[str]:
    chain, brought = batch.chain, Estimate(batch["arrival_rate"][0])
    allowed = _FAR_FROM_RATE * chain.rate
    if chain.demand and abs(brought.mean - chain.rate) > allowed + 4 * brought.standard_error:
        yield (
            f"{chain.demand.cls.__name__} brings {brought.mean:.3g} customers per time unit, but "
            f"the chain's rate is {chain.rate:.3g}. The figures are for the customers that it "
            "brings. Is a rate used where a mean gap (1/rate) is meant? If not, set rate to match."
        )


def _not_seeded(engine: Simulator, chain: Chain, policy: Policy, run: Run) -> Iterator[str]:
    advice = "No interval can be given. Draw every random number from self.random."
    if fault := seed_fault(chain):
        yield f"{fault} No interval can be given."
    if chain.demand and _arrivals_are_one_sample(chain, run):
        yield (
            f"{chain.demand.cls.__name__} brings the same customers in every replication, so the "
            f"replications are identical in their demand, and cannot show its noise. {advice}"
        )
    short = Run(run.seed, Purpose.CHECK, length=min(run.warm_up + run.length, 500))
    first, again = (measure_over_rates(engine, chain, [policy], short).table for _ in range(2))
    if not np.array_equal(first, again):
        names = " or ".join(dict.fromkeys(given.cls.__name__ for given in chain.subclasses))
        yield (
            f"One seed gave two answers: {names} has randomness outside the seed, or keeps state "
            f"from one replication to the next (use self.shared for that). {advice}"
        )


def _arrivals_are_one_sample(chain: Chain, run: Run) -> bool:
    """Whether two replications have the same arrivals, and those are no repeating timetable."""
    count = min(run.warm_up + run.length, _GAPS_COMPARED)
    ours, theirs = (np.diff(arrival_times(Draws(chain, run, n), count)) for n in range(2))
    if not len(ours) or not np.array_equal(ours, theirs):
        return False
    settled = ours[len(ours) // 4 :]
    periods = range(1, len(settled) // 3 + 1)
    return not any(np.allclose(settled[period:], settled[:-period]) for period in periods)


def _trend(run: Run, found: Batch) -> Verdict | None:
    """Where replications start at different dates, look for a measure that moves with the date."""
    if not run.calendar or run.replications < _FEWEST_FOR_A_TREND:
        return None
    for position, by_date in enumerate(_watched(found).T):
        if np.ptp(by_date) <= _NEGLIGIBLE * abs(by_date.mean()):
            continue
        # Student's test of a correlation r has t = r·√((n − 2)/(1 − r²)).
        r = np.corrcoef(np.arange(len(by_date)), by_date)[0, 1]
        if r**2 * (len(by_date) - 2) > _TREND_SCORE**2 * (1 - r**2):
            return _no_steady_state(found, position, r)
    return None


def _settling(engine: Simulator, run: Run, policy: Policy, found: Batch, floors: Batch) -> Verdict:
    """Check that the run has settled, by setting it between an earlier and a later stretch of time.

    A short *probe* measures the run's first moments again, from old stock where age can matter. A
    measure is a suspect if the probe's mean is over `to_suspect` standard errors from the run's.
    Only then is a later run made, which starts measuring where this one ends. If a suspect has

    - stayed on the probe's side, from old stock, the start decides the result;
    - moved on by over half as much again, there is no steady state;
    - moved on by less, but by over `to_confirm` standard errors, the run is still settling.
    """
    chain = found.chain
    if chain.subclasses or chain.age_preference:
        # Its memory may have no end, and a slow drift needs a long probe.
        share, to_suspect, to_confirm = 1 / 10, 3.0, 2.3
    else:
        # A start that soon fades shows best in a short probe. Thousands of the paper's chains
        # are run in one study, and none may be doubted by chance.
        share, to_suspect, to_confirm = 1 / 40, 5.0, 4.0
    probe = replace(
        run,
        replications=_probed_replications(engine, run),
        length=math.ceil(run.length * share),
        opening_age=_old_age(chain, policy),
    )
    if not (chain.subclasses or chain.age_preference or _is_cheap(engine, chain, probe, run)):
        return Verdict()

    early = measure(engine, chain, [policy], probe)
    to_early = _shift(found, early, floors, run, share)
    suspects = np.abs(to_early.score) > to_suspect
    has_memory = bool(chain.demand) and _has_long_memory(found, early, share)
    if not suspects.any():
        return Verdict(remembers_start=has_memory)

    later = replace(run, warm_up=run.warm_up + run.length, opening_age=probe.opening_age)
    late = measure(engine, chain, [policy], later).widened(found.tallies)
    to_late = _shift(found, late, floors, run)
    error = np.abs(late.table.mean(axis=1) - found.table.mean(axis=1))[0]
    towards_early = to_late.score * np.sign(to_early.size)
    if probe.opening_age and (suspects & (towards_early > 4)).any():
        text = (
            "The start decides the result: from fresh stock and from old stock, the run stays in "
            "different states, since old units sell slowly and so grow older. The long-run figures "
            "may lie anywhere between the two, and the intervals are widened to cover both."
        )
        return Verdict((doubt(text),), error)

    moving_on = suspects & (towards_early < -to_confirm)
    unchecked = moving_on & (np.abs(to_late.size) > np.abs(to_early.size) / 2)
    if unchecked.any() and has_memory:
        # Demand with a long memory drifts for a while too, so a third run has to move on as well.
        last = replace(later, warm_up=later.warm_up + run.length)
        to_last = _shift(late, measure(engine, chain, [policy], last), floors, run)
        unchecked &= to_last.score * np.sign(to_late.size) > to_confirm
    if unchecked.any():
        strongest = int(np.argmax(np.where(unchecked, np.abs(to_late.score), 0)))
        return _no_steady_state(found, strongest, to_late.size[strongest])
    if moving_on.any():
        text = (
            "The run has not forgotten its start by the end of its warm-up, so its intervals are "
            "widened. Ask for more customers, or a longer warm_up."
        )
        return Verdict((doubt(text),), error, remembers_start=True)
    return Verdict(remembers_start=bool(chain.demand))


def _no_steady_state(found: Batch, watched: int, slope: float) -> Verdict:
    way = "grows" if slope > 0 else "falls"
    text = (
        f"The run has no steady state: {_label(found, watched)} {way} as time goes on, as a "
        "backlog does when a stage or pipe cannot keep up with demand. The figures describe "
        "this run alone, and no interval can be given. To follow it over dates, use project."
    )
    return Verdict((doubt(text),), math.inf)


def _has_long_memory(found: Batch, early: Batch, share: float) -> bool:
    """Whether replications differ more than they would if they soon forgot their past.

    With a short memory, the variance of a mean falls in step with the length of the run. A false
    alarm costs only the time of a second run.
    """
    whole = _watched(found)
    expected = share * _watched(early.widened(found.tallies)).var(axis=0, ddof=1)
    is_noisy = expected > (_NEGLIGIBLE * whole.mean(axis=0)) ** 2
    return bool(np.any(is_noisy & (whole.var(axis=0, ddof=1) > _MEMORY_RATIO * expected)))


def _probed_replications(engine: Simulator, run: Run) -> int:
    """Each repeats its whole warm-up, so there are fewer where that is most of the run."""
    affordable = _PROBE_REPLICATIONS * run.length // max(run.warm_up, run.length)
    return min(run.replications, max(affordable, _FEWEST_PROBE_REPLICATIONS, engine.lanes))


def _is_cheap(engine: Simulator, chain: Chain, probe: Run, run: Run) -> bool:
    work, probing = (each.replications * (each.warm_up + each.length) for each in (run, probe))
    is_long = work > _WORTH_PROBING * engine.customers_per_second(chain)
    return is_long and probing <= _CHEAP * work


def _shift(found: Batch, other: Batch, floors: Batch, run: Run, share: float = 1.0) -> _Shift:
    """How far each watched measure of `other` lies from that of `found`.

    `other` has this `share` of the run's length. The error is never below that of one rare event,
    or of one customer more or less.
    """
    ours, theirs = _watched(found), _watched(other.widened(found.tallies))
    shift = theirs.mean(axis=0) - ours.mean(axis=0)
    variance = sum(each.var(axis=0, ddof=1) / len(each) for each in (ours, theirs))
    negligible = (_NEGLIGIBLE + 1 / (share * run.length)) * np.abs(ours.mean(axis=0))
    least = _watched(floors)[0] / share + negligible
    error = np.maximum(np.hypot(np.sqrt(variance), least), 1e-300)
    return _Shift(shift, shift / error)


def _watched(batch: Batch) -> Floats:
    """By replication and measure, summed over the stages."""
    built_in = (batch[name][0].reshape(batch.table.shape[1], -1).sum(axis=1) for name in _WATCHED)
    return np.column_stack([*built_in, *(batch.tally(name)[0] for name in batch.tallies)])


def _label(batch: Batch, watched: int) -> str:
    names = [f"'{MEASURES[name].label}'" for name in _WATCHED]
    return [*names, *map(repr, batch.tallies)][watched]


def _old_age(chain: Chain, policy: Policy) -> float:
    """An age at which stock that sells slowly would stay old, or 0 where age cannot matter.

    For unit orders in a chain, it is one that a single stage passes a millionth of the time.
    """
    if not (liking := chain.age_preference):
        return 0.0
    if chain.is_one_for_one and not (chain.supplied_by or chain.subclasses):
        units, least = max(1, sum(policy.stock)), liking.floor or min(liking.chances)
        ages = oldest_age(chain.rate, units, liking, liking.ages, fading=least)
        return float(ages.age[np.searchsorted(ages.weights[0].cumsum(), 1 - 1e-6)])
    most = policy.stock + np.maximum(chain.batch, chain.minimum_order) - 1
    stays = most / chain.mean_size / chain.echelons(chain.rates)
    return _OLD * (chain.lead_time + max(chain.along_route(stays, at) for at in chain.sellers))
