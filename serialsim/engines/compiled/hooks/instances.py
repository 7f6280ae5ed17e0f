"""What the engine gives a customer, a pipe or a stage to read, as compiled hooks see it."""

from functools import partial
from types import MethodType, SimpleNamespace

from serialsim.engines.compiled.hooks import library
from serialsim.engines.compiled.hooks.machine import STATE_WORDS
from serialsim.engines.compiled.hooks.objects import (
    Computed,
    Engine,
    Instance,
    Stream,
    is_users,
    place_of,
)
from serialsim.engines.compiled.hooks.program import Code, Unsupported
from serialsim.engines.compiled.hooks.translator import Translator
from serialsim.engines.compiled.records import CUSTOMERS, SELLERS
from serialsim.engines.quantiles import as_law, quantile_table
from serialsim.engines.simpy.checks.contracts import name_fault
from serialsim.engines.simpy.checks.inspection import overrides
from serialsim.engines.simpy.customer import Customer
from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution
from serialsim.model.measures import CHARGE
from serialsim.model.network import Segment

_MAGIC = ("__new__", "__getattr__", "__getattribute__", "__setattr__", "__del__")


class Instances:
    """Makes the objects that one hook is given. `tallies` gains the names that it adds to."""

    def __init__(self, chain: Chain, translator: Translator, tallies: list[str]) -> None:
        self.chain, self.translator, self._tallies = chain, translator, tallies
        self.draws_from: set[int] = set()  # rows of `Books.streams`
        self._made: list[Instance] = []

    @property
    def read(self) -> set[str]:
        """What the hook has read of all that the engine gives. A stage's stream goes by name."""
        names = {name for instance in self._made for name in instance.read}
        return names | {"name"} if self.draws_from - {CUSTOMERS} else names

    def customer(self, segment: Segment, is_deciding: bool) -> Instance:
        """Each hook makes them anew. So with two hooks, their constructor must not draw."""
        chain, random = self.chain, {"random": self._stream(CUSTOMERS)}
        given = _from_record("number", "time", "tolerance", "size") | {
            "env": _CLOCK,
            "rank": segment.rank,
            "customer_class": chain.customer_classes[segment.rank].name,
            "at": chain.stages[segment.stage],
            "bought": False,
            "cancelled": False,
        }
        if not any(quoting_stage(chain, each) for each in chain.segments if chain.stage):
            given |= random
        customer = self._make(chain.customer or Subclass(Customer), given)
        customer.given |= (
            random | self._tallying() | _from_record("units", *["quote"] * is_deciding)
        )
        customer.given["accepts"] = MethodType(library.accepts, customer)
        return customer

    def pipe(self, own: Subclass, index: int) -> Instance:
        chain = self.chain
        transit = chain.transit[index]
        if chain.departures and chain.departures[index]:
            arrival_time = partial(library.timetabled_arrival, quantile_table(as_law(transit)))
        elif isinstance(transit, Distribution):
            arrival_time = partial(library.drawn_arrival, quantile_table(transit))
        else:
            arrival_time = partial(library.fixed_arrival, transit)
        given = {"transit": chain.mean_transit[index], "arrival_time": arrival_time}
        return self._make(own, given | {"name": chain.stages[index], "index": index})

    def stage(self, own: Subclass, index: int, is_quoting: bool) -> Instance:
        given = _from_record("stock", "reserve") | {
            "name": self.chain.stages[index],
            "index": index,
        }
        stage = self._make(
            own, given | {"release_time": library.release_time, "quote": library.quote}
        )
        if is_quoting:
            random = self._stream(SELLERS + self.chain.sellers.index(index))
            stage.given |= {"env": _CLOCK, "random": random} | self._tallying()
        return stage

    def _make(self, own: Subclass, given: dict[str, object]) -> Instance:
        """As the SimPy engine would, by the class's own constructor."""
        for cls in filter(is_users, own.cls.__mro__):
            for name in vars(cls).keys() & set(_MAGIC):
                raise Unsupported(f"it defines {name}", place_of(vars(cls)[name]))
        instance = Instance(own.cls, given | {"chain": self.chain})
        set_up = Engine(lambda *_: instance.own.update(own.parameters))
        instance.given["__init__"] = set_up
        self._made.append(instance)
        arguments = [object() for _ in range(3 + (own.cls.role == "customer"))]  # type: ignore[attr-defined]
        self.translator.call(self.translator.read(instance, "__init__"), arguments)
        if "__init__" not in instance.read:
            raise Unsupported("it does not call super().__init__", place_of(own.cls.__init__))  # type: ignore[misc]
        instance.is_made = True
        return instance

    def _stream(self, row: int) -> Computed:
        def stream() -> Stream:
            self.draws_from.add(row)
            state = "generator(record.streams + int({0}))"
            return Stream(self.translator.program.compute(state, 8 * STATE_WORDS * row))

        return Computed(Engine(stream))

    def _tallying(self) -> dict[str, object]:
        def add(charged: bool, name: str, amount: object) -> None:
            if fault := name_fault(name, charged):
                raise Unsupported(fault if isinstance(name, str) else "its name is not fixed")
            if (name := CHARGE * charged + name) not in self._tallies:
                self._tallies.append(name)
            self.translator.call(library.tally, (self._tallies.index(name), amount))

        return {
            "charge": Engine(lambda name, amount: add(True, name, amount)),
            "record": Engine(lambda name, amount=1: add(False, name, amount)),
        }


def local_facts(chain: Chain, stage: int, rank: int) -> dict[str, object]:
    """For each name that differs from one stage or class to the next, what it depends on."""
    timetabled = bool(chain.departures and chain.departures[stage])
    return {
        **dict.fromkeys(("name", "index", "at"), stage),
        **dict.fromkeys(("rank", "customer_class"), rank),
        **dict.fromkeys(("transit", "arrival_time"), (chain.transit[stage], timetabled)),
    }


def quoting_stage(chain: Chain, segment: Segment) -> Subclass | None:
    own = chain.stage[segment.stage] if chain.stage else None
    return own if own and overrides(own.cls, "quote") else None


def _from_record(*names: str) -> dict[str, object]:
    return {name: Code(f"real(record.{name})") for name in names}


_CLOCK = SimpleNamespace(now=Code("record.time"))
