"""The outcome of a fit, as a chain's fields, as commented YAML and as a table of cases.

The fit of a sales history is made here too, as it only restates the forecast as steady demand.
"""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from serialsim.demand.digits import rounded
from serialsim.demand.forecast import Forecast
from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import History
from serialsim.demand.steady import by_seller, steady_fields
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Kind, Notice, texts_of
from serialsim.model.chain import Chain

_DEMAND_FIELDS = ("rate", "order_size", "rate_cv")


@dataclass(frozen=True)
class CaseFit:
    """A case's chain `fields`. Its row of the table also has the `columns`. In the YAML, `comments`
    stand beside their fields, and the comment lines of `evidence` below."""

    fields: Mapping[str, object]
    columns: Mapping[str, object]
    comments: Mapping[str, str]
    evidence: Sequence[str]


@dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` found for each case. Printed, it is YAML to paste into a chain.

    Attributes
    ----------
    cases : dict
        By the name of the case, which is "" if the record names none. Read the figures through
        `fields` or `to_frame`.
    span : float
        The length of time that the record covers.
    time_unit : str or None
        The unit of `span` and of the fitted fields.
    notices : tuple of Notice
        What was assumed, and why the fit may mislead. `notes` has them as text.
    by_case : bool
        Whether the record has several cases.
    heading : str
        The comment that opens the YAML.

    Examples
    --------
    >>> import pandas as pd, serialsim as ss
    >>> log = pd.DataFrame({"time": range(39), "quote": [1, 2, 3] * 13, "bought": [1, 1, 0] * 13})
    >>> fitted = ss.fit(log, model="constant")
    >>> ss.Chain(transit=[4], holding=[1], **fitted.fields()).rate
    1.0
    """

    cases: Mapping[str, CaseFit]
    span: float
    time_unit: str | None
    notices: tuple[Notice, ...]
    by_case: bool
    heading: str

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and why the fit may mislead."""
        return texts_of(self.notices)

    def fields(self, case: str | None = None) -> dict[str, Any]:
        """The fitted fields of one case.

        Parameters
        ----------
        case : str, optional
            Its name, which is needed where there are several.

        Returns
        -------
        dict
            Arguments for `Chain` or `Chain.replace`.
        """
        with inside("case"):
            if case is None and self.by_case:
                raise InputError("is needed, because there are several")
            name = next(iter(self.cases)) if case is None else values.choice(case, self.cases)
        unit = {"time_unit": self.time_unit} if self.time_unit else {}
        return {**unit, **self.cases[name].fields}

    def to_frame(self) -> pd.DataFrame:
        """The fit as a table.

        Returns
        -------
        DataFrame
            A row for each case, with its fields. Saved, it serves as an experiment's `cases`. A
            log adds the rate's 95% confidence interval (`fitted_rate_low`, `fitted_rate_high`),
            `fitted_model`, `customers_logged` and `quoted_a_wait`. A history adds `fitted_units`
            per time unit, and `fitted_flags`, which say why the fit may serve a part badly.
        """
        return pd.DataFrame(
            {
                "case": name or "1",
                **{field: one_line(item) for field, item in self.fields(name).items()},
                "rate": found.fields["rate"],
                **found.columns,
            }
            for name, found in self.cases.items()
        )

    def to_yaml(self) -> str:
        """The fit as text.

        Returns
        -------
        str
            Chain fields, under each case's name if there are several. The evidence is in comments.
        """
        lines = comment(self.heading)
        for kind in (Kind.DOUBT, Kind.WARNING, Kind.NOTE):
            for text in texts_of(self.notices, kind):
                lines += comment(f"{kind.capitalize()}: {text}.")
        for name, found in self.cases.items():
            body = [*self._field_lines(name), *found.evidence]
            if self.by_case:
                body = ["", f"{_quoted(name)}:", *(f"  {line}" for line in body)]
            lines += body
        return "\n".join(lines) + "\n"

    __repr__ = to_yaml

    def _field_lines(self, case: str) -> Iterator[str]:
        comments = self.cases[case].comments
        for field, item in self.fields(case).items():
            line = f"{field}: {one_line(item)}"
            yield f"{line}  # {comments[field]}" if field in comments else line


def fit_history(history: History, time_unit: str | None) -> Fit:
    """The fit for about the coming month, or for one period if that is longer.

    A part's locations are added up.
    """
    length = history.length(time_unit)
    periods = max(round((history.periods_in_year or 0) / 13), 1)
    shop = Chain(rate=0, transit=[periods * length], holding=[0], tolerance=0, time_unit=time_unit)
    summed = by_seller(history, dict.fromkeys(history.cases, shop))
    forecast = Forecaster(summed).at(periods=int(history.gap) + periods + 1)
    cases = {}
    for case in history.cases:
        fields = steady_fields(forecast, case, shop, length, start=history.gap)
        cases[case] = case_fit(fields, shop.replace(**fields), forecast.only(case))
    return table_fit(history, cases, time_unit, forecast.general)


def case_fit(fields: Mapping[str, Any], chain: Chain, forecast: Forecast) -> CaseFit:
    """The fit of one part, whose `chain` has these `fields` and so matches this forecast."""
    units = rounded(chain.unit_rate, 3)
    flags = "; ".join(dict.fromkeys(flag for own in forecast.flags for flag in own))
    return CaseFit(
        {name: fields[name] for name in _DEMAND_FIELDS if name in fields},
        columns={"fitted_units": units, "fitted_flags": flags},
        comments={"rate": f"orders, for {units:g} units"},
        evidence=[f"# Look at this part: {flags}."] if flags else [],
    )


def table_fit(
    history: History, cases: Mapping[str, CaseFit], time_unit: str | None, general: Iterable[Notice]
) -> Fit:
    """The parts' fits together. `general` are the notices of their forecast."""
    return Fit(
        cases,
        history.span(time_unit),
        time_unit,
        notices=(*general, *history.notices),
        by_case=len(cases) > 1,
        heading="Steady demand that matches the forecast for the near future.",
    )


def comment(text: str) -> list[str]:
    """The lines of a YAML comment. No character of the text can end the comment early."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 94)]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=not name.isprintable())


def one_line(item: object) -> str:
    """The item as YAML on one line. Numbers have no exponent, which some readers take for text."""
    if isinstance(item, dict):
        return "{" + ", ".join(f"{name}: {one_line(part)}" for name, part in item.items()) + "}"
    if isinstance(item, list):
        return f"[{', '.join(map(one_line, item))}]"
    if isinstance(item, float):
        return np.format_float_positional(item, trim="-")
    return str(item)
