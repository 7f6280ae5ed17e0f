"""The outcome of a fit, as a chain's fields, as commented YAML and as a table of cases."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.model.distribution_forms import read_distribution

from .responses import Candidate, Responses, share_interval

_BANDS = 6


@dataclass(frozen=True)
class CaseFit:
    """`candidates` has the chosen tolerance first, and then the others from best to worst."""

    customers: int
    rate: float
    rate_interval: tuple[float, float]
    responses: Responses
    candidates: list[Candidate]
    order_size: object = None

    @property
    def fields(self) -> dict[str, Any]:
        sizes = {"order_size": self.order_size} if self.order_size else {}
        return {"rate": self.rate, "tolerance": self.candidates[0].tolerance, **sizes}

    @property
    def facts(self) -> dict[str, object]:
        return {
            "fitted_rate_low": self.rate_interval[0],
            "fitted_rate_high": self.rate_interval[1],
            "fitted_model": self.candidates[0].model,
            "customers_logged": self.customers,
            "quoted_a_wait": self.responses.customers,
        }

    @property
    def remarks(self) -> dict[str, str]:
        return {"rate": _range(*self.rate_interval), "tolerance": self.candidates[0].model}

    def evidence(self) -> Iterator[str]:
        return _evidence(self)


class FittedCase(Protocol):
    """A case's `fields`, its further columns, a remark on some fields, and lines of comment."""

    @property
    def fields(self) -> Mapping[str, Any]: ...

    @property
    def facts(self) -> Mapping[str, object]: ...

    @property
    def remarks(self) -> Mapping[str, str]: ...

    def evidence(self) -> Iterator[str]: ...


@dataclass(frozen=True, repr=False)
class Fit:
    """What `fit` found for each case. Printed, it is YAML to paste into a chain.

    Attributes
    ----------
    cases : dict
        The estimates and their evidence, by the name of the case.
    span : float
        The length of time that the data covers.
    time_unit : str or None
        The unit of `span` and of the fitted fields.
    notes : tuple of str
        The caveats.
    by_case : bool
        Whether there are several cases.
    heading : tuple of str
        The comments that open the YAML.

    Examples
    --------
    >>> import pandas as pd, serialsim as ss
    >>> log = pd.DataFrame({"time": range(39), "quote": [1, 2, 3] * 13, "bought": [1, 1, 0] * 13})
    >>> fitted = ss.fit(log, model="constant")
    >>> ss.Chain(transit=[4], holding=[1], **fitted.fields()).rate
    1.0
    """

    cases: Mapping[str, FittedCase]
    span: float
    time_unit: str | None
    notes: tuple[str, ...]
    by_case: bool
    heading: tuple[str, ...] = ()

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
            A row for each case. Saved, it serves as an experiment's `cases`.
        """
        return pd.DataFrame(
            {
                "case": name or "1",
                **{field: _flow(item) for field, item in self.fields(name).items()},
                "rate": found.fields["rate"],
                **found.facts,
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
        lines = [line for text in self.heading for line in _comment(text)]
        for name, found in self.cases.items():
            body = [*self._field_lines(name), *found.evidence()]
            if self.by_case:
                body = ["", f"{_quoted(name)}:", *(f"  {line}" for line in body)]
            lines += body
        return "\n".join(lines) + "\n"

    __repr__ = to_yaml

    def _field_lines(self, case: str) -> Iterator[str]:
        remarks = self.cases[case].remarks
        for field, item in self.fields(case).items():
            yield f"{field}: {_flow(item)}" + (f"  # {remarks[field]}" if field in remarks else "")


def noted_once(notes: Mapping[str, list[str]]) -> list[str]:
    """Each distinct note, with the cases that it is about."""
    cases = defaultdict(list)
    for name, found in notes.items():
        for note in found:
            cases[note].append(values.shown(name))
    if len(notes) == 1:
        return list(cases)
    return [
        f"case {', '.join(names[:3])}{f' and {len(names) - 3:,} more' * (len(names) > 3)}: {note}"
        for note, names in cases.items()
    ]


def _evidence(found: CaseFit) -> Iterator[str]:
    responses, chosen = found.responses, found.candidates[0]
    if responses.intent < 1:
        yield from _comment(
            f"{1 - responses.intent:.1%} refused even a quote of 0. They are left out of the "
            "rate, and the tolerance is that of the others."
        )
    if not responses.asked_in_stock:
        yield from _comment("Nobody was quoted 0, so all are taken to buy from stock.")
    if not responses.customers:
        return
    yield from _comment(
        f"The longest quote was {responses.longest:.4g}. The log cannot tell who would wait "
        "longer, so nobody is assumed to."
    )
    if chosen.intervals:
        yield f"# The fitted {_intervals(chosen)}."
    yield "# The share that accepts, by quote:"
    yield from (f"#   {line}" for line in _bands(responses, chosen))
    yield "# Other models, with how much higher their BIC is (under 2 is as good; over 10, poor):"
    for other in found.candidates[1:]:
        yield f"#   {other.model} ({other.bic - chosen.bic:+.1f}): {_flow(other.tolerance)}"
        if other.intervals:
            yield f"#     {_intervals(other)}"


def _bands(responses: Responses, chosen: Candidate) -> Iterator[str]:
    """What was seen, which rests on no model, beside what the chosen one gives."""
    fitted = read_distribution(chosen.tolerance, Units()).survival(responses.quotes)
    yield f"{'quotes':<22}{'customers':>9}  {'seen':<20}fitted"
    for band in np.split(np.arange(len(fitted)), responses.band_starts(_BANDS)[1:]):
        asked, bought = responses.asked[band].sum(), responses.bought[band].sum()
        shares = np.array([bought / asked, *share_interval(bought, asked)]) / responses.intent
        seen = "{:.0%} ({:.0%} to {:.0%})".format(*np.minimum(shares, 1))
        quotes = _range(*responses.quotes[band[[0, -1]]])
        expected = responses.asked[band] @ fitted[band] / asked
        yield f"{quotes:<22}{asked:>9,.0f}  {seen:<20}{expected:.0%}"


def _intervals(candidate: Candidate) -> str:
    return "; ".join(f"{name} is {_range(*ends)}" for name, ends in candidate.intervals.items())


def _range(low: float, high: float) -> str:
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _comment(text: str) -> list[str]:
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 94)]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=not name.isprintable())


def _flow(item: Any) -> str:
    """YAML on one line. Numbers have no exponent, which some readers take for text."""
    if isinstance(item, dict):
        return "{" + ", ".join(f"{name}: {_flow(part)}" for name, part in item.items()) + "}"
    if isinstance(item, list):
        return f"[{', '.join(map(_flow, item))}]"
    return item if isinstance(item, str) else np.format_float_positional(item, trim="-")
