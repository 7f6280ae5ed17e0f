"""The limits on a whole experiment: `frontier` and `overall`."""

from functools import partial

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.io.experiment.case_fields import LIMITS
from serialsim.io.experiment.forms import one_of, section
from serialsim.model.declaration import AMOUNT
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.frontiers import usual_targets
from serialsim.planning.settings import Frontier, Overall

_AIMS = ("cost", *TARGET_MEASURES)
_BUDGETS = {
    "stock_budget": (AMOUNT, "What all the stock may be worth, at its unit_value."),
    "stock_units": (AMOUNT, "How many units all the stock may add up to."),
}
_MINIMIZE = "What a budget is spent on: cost if every shortage has a price, or else lost_share."
_LEVELS = "The levels of this measure at which to find the cheapest stock."

_share = partial(values.share, positive=True)

FRONTIER = one_of(TARGET_MEASURES).either(
    section(dict.fromkeys(TARGET_MEASURES, (AMOUNT.listed(), _LEVELS)))
)
OVERALL = section({**LIMITS, **_BUDGETS, "minimize": (one_of(_AIMS), _MINIMIZE)})


def read_frontier(given: object) -> Frontier:
    if isinstance(given, str):
        measure = values.choice(given, TARGET_MEASURES)
        return Frontier(measure, tuple(sorted(usual_targets(measure))))
    fields = values.Fields(given, TARGET_MEASURES)
    measure = _only_one(fields, TARGET_MEASURES)
    levels = fields.required(measure, lambda levels: values.items(levels, _share))
    return Frontier(measure, tuple(sorted(levels)))


def read_overall(given: object) -> Overall:
    kinds = (*LIMITS, *_BUDGETS)
    fields = values.Fields(given, (*kinds, "minimize"))
    kind = _only_one(fields, kinds)
    overall = Overall(
        kind,
        fields.required(kind, values.number if kind in _BUDGETS else _share),
        fields.optional("minimize", partial(values.choice, known=_AIMS)),
    )
    if not overall.is_budget and overall.minimize not in (None, "cost"):
        raise InputError("goes with a budget; a target is met at least cost", ("minimize",))
    return overall


def _only_one(fields: values.Fields, names: tuple[str, ...]) -> str:
    named = [name for name in names if name in fields]
    if len(named) != 1:
        raise InputError(f"needs exactly one of {', '.join(names)}")
    return named[0]
