"""A service target: a limit on the share of customers lost, or kept waiting."""

from dataclasses import dataclass
from functools import partial

from serialsim.inputs import values
from serialsim.inputs.errors import InputError

TARGET_MEASURES = ("lost_share", "stockout_probability")


@dataclass(frozen=True)
class Target:
    """`measure` ≤ `limit`. A simulated stock may pass it by `slack` (relative), so that one
    which lies on the boundary ends the race."""

    measure: str
    limit: float
    slack: float = 0.01

    @classmethod
    def read(cls, value: object) -> "Target":
        if isinstance(value, cls):
            return value
        fields = values.Fields(value, (*TARGET_MEASURES, "slack"))
        named = [measure for measure in TARGET_MEASURES if measure in fields]
        if len(named) != 1:
            raise InputError(f"needs exactly one of {' and '.join(TARGET_MEASURES)}")
        slack = fields.optional("slack", partial(values.share, positive=True))
        return cls(named[0], fields.required(named[0], values.share), slack or cls.slack)
