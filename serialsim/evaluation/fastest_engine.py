"""The default method: the fastest engine that honours the chain."""

from collections.abc import Sequence
from typing import cast, get_args

from serialsim.evaluation.registry import CUSTOMER_ENGINE, built_in, find_method
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.method import Method, Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run

_VECTORISED_ENGINE = "serialsim.engines.vectorised.engine:VectorisedEngine"
_HOOKED_ENGINE = "serialsim.engines.compiled.hooks.engine:HookedEngine"


class Simulation(Simulator):
    name = "simulation"
    honours = frozenset(get_args(Feature))

    def engine(self, chain: Chain) -> Method:
        vectorised = built_in(_VECTORISED_ENGINE)
        return customer_engine(chain) if vectorised.refusal(chain) else vectorised

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        return self.engine(chain).refusal(chain, policy)

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        return self.engine(chain).measure(chain, policies, run)

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        return self.engine(chain).on_hand_distribution(chain, policy, run)


def customer_engine(chain: Chain) -> Method:
    """The fastest engine that follows each customer: a compiled one, or else SimPy."""
    engine = built_in(_HOOKED_ENGINE if chain.subclasses else CUSTOMER_ENGINE)
    return find_method("simpy") if engine.refusal(chain) else engine


def common_engine(method: Method, chains: Sequence[Chain]) -> Simulator:
    """The one engine on which a simulating method measures all these chains.

    The vectorised engine draws purchases, so it cannot give different chains the same customers.
    """
    if isinstance(method, Simulation) and len({chain.physical for chain in chains}) > 1:
        slowest_first = sorted(chains, key=lambda chain: not chain.subclasses)
        engines = [customer_engine(chain) for chain in slowest_first]
        simpy = find_method("simpy")
        return cast(Simulator, simpy if simpy in engines else engines[0])
    return cast(Simulator, method.engine(chains[0]))


def fallback_note(chain: Chain) -> str | None:
    """Why the chain's classes run in SimPy, with the line that stands in the way, if they do."""
    return built_in(_HOOKED_ENGINE).refusal(chain) if chain.subclasses else None
