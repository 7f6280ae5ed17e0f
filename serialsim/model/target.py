"""A service target: a limit on the share of customers or units that are lost, or kept waiting."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeVar, cast, get_args

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.distribution import Floats

TARGET_MEASURES = ("lost_share", "stockout_probability", "lost_unit_share", "fill_rate")

Per = Literal["total", "stage"]
Share = TypeVar("Share", float, Floats)


@dataclass(frozen=True)
class Target:
    """A service level that the best stock must keep to.

    Wherever a target is asked for, a mapping such as ``{"lost_share": "2%"}`` does as well.

    Parameters
    ----------
    measure : {"lost_share", "stockout_probability", "lost_unit_share", "fill_rate"}
        The share of customers who are lost, of customers who are quoted a wait, of units that
        are lost, or of units that are handed over at once.
    limit : float
        From 0 to 1: the lowest `fill_rate` that is allowed, or the highest of any other measure.
    slack : float, default 0.01
        A simulated stock may pass the limit by this share of it, or of 1 − `fill_rate`. No
        simulation can tell on which side of the limit a stock lies if it is exactly on it.
    per : {"total", "stage"}, default "total"
        In a tree: whether the limit holds for all customers together, or at each stage that sells.

    Examples
    --------
    >>> ss.Target.read({"lost_share": "2%"})
    Target(measure='lost_share', limit=0.02, slack=0.01, per='total')
    >>> ss.Target("fill_rate", 0.75).allowed
    0.25
    """

    measure: str
    limit: float
    slack: float = 0.01
    per: Per = "total"

    @classmethod
    def read(cls, value: object) -> Target:
        """A checked target, from a mapping of one measure, and perhaps `slack` and `per`."""
        given = value.spec if isinstance(value, cls) else value
        fields = values.Fields(given, (*TARGET_MEASURES, "slack", "per"))
        named = [measure for measure in TARGET_MEASURES if measure in fields]
        if len(named) != 1:
            raise InputError(f"needs exactly one of {', '.join(TARGET_MEASURES)}")
        slack = fields.optional("slack", partial(values.share, positive=True))
        per = cast(Per, fields.optional("per", partial(values.choice, known=get_args(Per))))
        limit = fields.required(named[0], values.share)
        return cls(named[0], limit, slack or cls.slack, per or cls.per)

    @property
    def spec(self) -> dict[str, float | str]:
        """The mapping that reads back as this target, without the defaults."""
        others = {name: getattr(self, name) for name in ("slack", "per")}
        changed = {name: item for name, item in others.items() if item != getattr(Target, name)}
        return {self.measure: self.limit, **changed}

    @property
    def is_least(self) -> bool:
        """Whether the limit is the least that is allowed, and not the most."""
        return self.measure == "fill_rate"

    def shortfall(self, figure: Share) -> Share:
        """A figure of the measure as the share that goes wrong, of which less is always better."""
        return 1 - figure if self.is_least else figure

    @property
    def allowed(self) -> float:
        """The highest `shortfall` that meets the target."""
        return self.shortfall(self.limit)

    @property
    def reversal(self) -> str | None:
        """What to tell the user, if the limit looks as if it were meant the other way round."""
        if not 0.5 < self.allowed < 1:
            return None
        bound, given, other = "at least" if self.is_least else "at most", self.limit, 1 - self.limit
        return (
            f"The target asks for a {self.measure} of {bound} {100 * given:g}%, which is very poor "
            f"service. For a service level of {100 * self.allowed:g}%, "
            f"write {self.measure}: {100 * other:g}%."
        )
