"""Checks a chain's fields, and puts each into the one form that `Chain` keeps."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units, unit_name
from serialsim.inputs.user_code import Subclass, read_per_stage

from .distribution import Distribution
from .distribution_forms import read_distribution
from .extensions import AgePreference, Season, read_classes

CHAIN_FIELDS = (
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost", "stages"),
    *("time_unit", "unit_value", "holding_rate"),
    *("departures", "season", "gap_cv", "age_preference", "classes"),
    *("customer", "demand", "stage", "pipe", "quotes"),
)


def read_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    fields = values.Fields(given, CHAIN_FIELDS)
    units = Units(fields.optional("time_unit", unit_name))
    rate = fields.required("rate", partial(units.per_time, positive=True))
    transit = fields.required(
        "transit", partial(values.items, read=partial(_transit, units=units), most=limits.STAGES)
    )

    def each(read: Callable[[Any], Any]) -> Callable[[Any], tuple]:
        return partial(values.per_stage, read=read, stages=len(transit))

    def one_or_each(value: object) -> tuple[float, ...]:
        if values.is_list(value):
            return each(values.number)(value)
        return (values.number(value),) * len(transit)

    names = fields.optional("stages", lambda value: values.distinct(each(values.label)(value)))
    names = names or tuple(str(number + 1) for number in range(len(transit)))
    unit_value = fields.optional("unit_value", one_or_each)
    if "holding_rate" in fields:
        holding = _holding_from_value(fields, unit_value, units)
    else:
        holding = fields.required("holding", each(units.per_time))

    classes = fields.optional("classes", partial(read_classes, units=units))
    if classes and all(group.tolerance for group in classes) and "tolerance" not in fields:
        tolerance = classes[0].tolerance
    else:
        tolerance = fields.required("tolerance", partial(read_distribution, units=units))

    departures = fields.optional("departures", each(units.duration))
    _check_size(rate, transit, departures)
    gap_cv = fields.optional("gap_cv", _gap_cv)
    return {
        "rate": rate,
        "transit": transit,
        "holding": holding,
        "tolerance": tolerance,
        "lost_sale_cost": fields.optional("lost_sale_cost", values.number),
        "backorder_cost": fields.optional("backorder_cost", units.per_time) or 0.0,
        "pipeline_cost": fields.optional("pipeline_cost", values.flag) or False,
        "stages": names,
        "time_unit": units.time_unit,
        "unit_value": unit_value,
        "departures": _if_any(departures),
        "season": fields.optional("season", partial(Season.read, units=units)),
        "gap_cv": 1.0 if gap_cv is None else gap_cv,
        "age_preference": fields.optional(
            "age_preference", partial(AgePreference.read, units=units)
        ),
        "classes": classes,
        **{
            role: fields.optional(role, partial(Subclass.read, role=role))
            for role in ("customer", "demand")
        },
        **{
            role: _if_any(fields.optional(role, partial(read_per_stage, role=role, names=names)))
            for role in ("stage", "pipe")
        },
        "quotes": fields.optional("quotes", partial(values.choice, known=("exact", "estimates")))
        or "exact",
    }


def _if_any(items: tuple | None) -> tuple | None:
    return items if items and any(items) else None


def _transit(value: object, units: Units) -> float | Distribution:
    time = read_distribution(value, units)
    if not math.isfinite(time.mean if time.constant is None else time.constant):
        raise InputError("must be finite")
    return time if time.constant is None else time.constant


def _gap_cv(value: object) -> float:
    cv = values.number(value)
    if not 0.01 <= cv <= 10:
        raise InputError(f"must be from 0.01 to 10, where 1 is Poisson demand, not {cv:g}")
    return cv


def _holding_from_value(
    fields: values.Fields, unit_value: tuple[float, ...] | None, units: Units
) -> tuple[float, ...]:
    if "holding" in fields:
        raise InputError(
            "give holding, or unit_value with holding_rate, not both", ("holding_rate",)
        )
    if unit_value is None:
        raise InputError("is required with holding_rate", ("unit_value",))
    interest = fields.required("holding_rate", units.interest)
    return tuple(value * interest for value in unit_value)


def _check_size(
    rate: float, transit: tuple[float | Distribution, ...], departures: tuple[float, ...] | None
) -> None:
    lead_time = sum(time if isinstance(time, float) else time.mean for time in transit)
    demand = rate * (lead_time + sum(departures or ()))
    if demand > limits.LEAD_TIME_DEMAND:
        raise InputError(
            f"demand over the whole transit time is {demand:.3g} units, and the limit is "
            f"{limits.LEAD_TIME_DEMAND:,}; check the time units, or count in larger packs",
            ("rate",),
        )
