"""A service target: a limit on the share of customers lost, or kept waiting."""

from dataclasses import dataclass
from functools import partial

from serialsim.inputs import values
from serialsim.inputs.errors import InputError

TARGET_MEASURES = ("lost_share", "stockout_probability")


@dataclass(frozen=True)
class Target:
    """A service level that the best stock must keep to: `measure` is at most `limit`.

    Wherever a target is asked for, a mapping such as ``{"lost_share": "2%"}`` does as well.

    Parameters
    ----------
    measure : {"lost_share", "stockout_probability"}
        The share of customers who are lost, or who find no unit on the shelf.
    limit : float
        The highest share that is allowed, from 0 to 1.
    slack : float, default 0.01
        A simulated stock may pass the limit by this share of it. No simulation can tell on which
        side of the limit a stock lies if it is exactly on it.

    Examples
    --------
    >>> ss.Target.read({"lost_share": "2%"})
    Target(measure='lost_share', limit=0.02, slack=0.01)
    """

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
