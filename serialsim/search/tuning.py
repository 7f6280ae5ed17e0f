"""The search's settings, gathered by the part of the search that they steer.

They trade work against the quality of a first guess. A guarantee holds whatever their values are.
Seconds are nominal: they follow from each engine's stated speed, and never from the clock. The
allowance is the gain that `within` says does not count.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class BudgetSettings:
    """How much work a search gets, and how much is kept for measuring its answer."""

    default_seconds: float = 50
    # A tree with more stages than this gets a larger budget, in proportion.
    usual_tree_size: int = 40
    share_of_time_for_measuring: float = 0.1
    # Rare, large orders can make a cost dearer to measure within 1% than to minimise within 1%.
    # So from this `within` up, a chain with sizes or batches gets a short final measurement.
    rough_within: float = 0.01
    rough_measuring_seconds: float = 0.02


@dataclass(frozen=True)
class StartSettings:
    """Which first guesses a chain gets. Demand is in customers over the whole lead time."""

    # Up to this demand, the Clark–Scarf guesses are close enough by themselves.
    small_demand: float = 100
    slow_mover_demand: float = 10
    # A slow mover seldom costs more than this many times the lower bound on its cost.
    cost_over_bound: float = 1.1
    shortlist_length: int = 24
    most_listed: int = 5_000


@dataclass(frozen=True)
class SurrogateSettings:
    """How the surrogate of a chain that runs in SimPy is fitted and searched."""

    pilot_customers: int = 60_000
    most_share_of_budget: float = 1 / 12  # for one pilot run
    bisections: int = 10
    # A field is fitted only if the two chains differ by so many standard errors, and by more than
    # this share.
    standard_errors: float = 3.0
    negligible_share: float = 0.005
    search_seconds: float = 2.0
    within: float = 0.002


@dataclass(frozen=True)
class MoveSettings:
    """Which moves are worth trying."""

    # An order size that makes up this share of all units leaves dips in the cost.
    common_size_share: float = 0.15
    # Box moves number 3 to the power of the stages.
    most_stages_for_box_moves: int = 4
    small_tree_size: int = 16


@dataclass(frozen=True)
class DescentSettings:
    """The limits of a search with an analytical method."""

    # Gains below this share of the cost are ties, so that a free stage does not fill for ever.
    tie: float = 1e-7
    stocks_at_once: int = 16
    # The most stocks that a lower bound may leave, for all of them to be solved.
    most_listed: int = 20_000
    # The same where a simulation was asked for: racing more of them is quicker than solving each.
    most_listed_before_racing: int = 400
    # Exact solutions that take the place of a simulation are not paid for from its budget.
    most_unpaid_solutions: int = 200_000
    # They take its place if there can be this many a second, times `within`.
    least_exact_speed: float = 1e5


@dataclass(frozen=True)
class SamplingSettings:
    """The sizes of the simulation runs in a race. A length is in steps of one replication."""

    most_rounds: int = 24
    shortest_length: int = 256
    # A class that reads the clock is run all over a calendar of centuries. Even the first round
    # covers this share of it, if that takes no longer than this for each candidate.
    share_of_calendar: float = 1 / 25
    most_seconds_for_calendar: float = 0.05
    # Each round doubles the run, and at most so many doublings are made at once.
    most_doublings: int = 3
    # A shorter call to the engine would mostly go on setting it up.
    least_seconds_per_call: float = 0.002
    # Candidates share their random draws, so fewer than this take about as long.
    few_candidates: int = 8
    # Each replication pays for a warm-up, so long ones get few replications.
    long_warm_up: int = 1_000
    few_replications: int = 16
    # A call is bounded so that memory and the clock can be watched.
    stages_per_call: int = 16_384
    seconds_per_call: float = 2.0
    seconds_per_call_under_a_time_limit: float = 0.2
    # Below so many customers a second, as in SimPy, the budget allows only a few races.
    slow_engine_speed: float = 1e6
    # Rivals are ranked by their gain less so many standard errors.
    ranking_caution: float = 1.5


@dataclass(frozen=True)
class ExplorationSettings:
    """The quick races that come before a proof."""

    # The chance that any one confidence bound fails. Sizes and batches make runs noisy, and a
    # hasty verdict then wastes less than a careful one.
    risk: float = 0.04
    risk_with_sizes_or_batches: float = 0.12
    # Gains above this share of the allowance are sought, so that the proof has the rest to spare.
    share_of_allowance: float = 0.6
    # With any step but the shortest, that share is so many times as large.
    coarseness_of_long_steps: float = 5
    # A step below this share of the longest seldom gains enough to be worth exploring.
    finest_step_share: float = 1 / 32
    # Where the longest step is no more than this, single units matter.
    few_units: int = 8
    moves_followed_up: int = 12
    batches_refined: int = 3
    # The budget is to last for so many of the longest races.
    races_in_budget: int = 60
    races_in_slow_budget: int = 10


@dataclass(frozen=True)
class BranchSettings:
    """How the branches of a tree are improved side by side."""

    # The standard errors by which a move must gain, and by which it must meet a target.
    gain_caution: float = 1.0
    service_caution: float = 2.0
    least_gain: float = 0.05  # of the allowance, for which it is worth trying all moves again
    # Cost rises by about this share when the allowed shortfall falls by a share of one.
    cost_of_service: float = 0.15


@dataclass(frozen=True)
class SingleStageSettings:
    """The line search for the level of one stage."""

    levels_on_each_side: int = 3
    first_spacing: float = 1 / 4  # of the spread of demand
    most_grids: int = 8
    # Under a target, the levels that are tested reach so many standard errors to each side of
    # where it seems to be met. A longer run narrows that down if they would be too many.
    reach: float = 3.5
    most_levels_tested: int = 8
    # The step between those levels may cost this share of the allowance.
    step_cost: float = 0.8
    # A loss of 5% is known to about 1% of itself after so many customers.
    likely_customers: float = 1e6


@dataclass(frozen=True)
class ProofSettings:
    """How the risk of a wrong guarantee is shared out, and when `global` is attempted."""

    risk_of_first_proof: float = 2 / 3  # of the whole risk
    risk_of_target_boundary: float = 3 / 4  # of the whole risk, for one stage under a target
    risk_of_cost_limits: float = 1 / 8  # of one proof's
    # The run behind those limits grows by this factor until they span this share of the cost.
    cost_limits_growth: int = 4
    widest_cost_limits: float = 0.2
    share_of_budget_for_cost_limits: float = 1 / 20
    # With so few rivals, the looser limits of the sandwich will do.
    few_rivals: int = 25
    most_rivals: int = 60_000
    # With more stages a listing of rivals seldom ends, so it is given up sooner.
    few_stages: int = 6
    # Where each rival is simulated by itself, all may take so many customers over within².
    work_of_listed_rivals: float = 100
    share_of_budget_for_listed_rivals: float = 1 / 12
    seconds_per_sandwich: float = 0.001


BUDGET = BudgetSettings()
START = StartSettings()
SURROGATE = SurrogateSettings()
MOVES = MoveSettings()
DESCENT = DescentSettings()
SAMPLING = SamplingSettings()
EXPLORATION = ExplorationSettings()
BRANCHES = BranchSettings()
SINGLE_STAGE = SingleStageSettings()
PROOF = ProofSettings()
