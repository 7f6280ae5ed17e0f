"""The outcome of a fit, as a chain's fields, as commented YAML and as a table of cases."""

from __future__ import annotations

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.tables.faults import some


@dataclass(frozen=True)
class CaseFit:
    """A case's chain `fields`. Its row of the table also has the `facts`. In the YAML, `remarks`
    stand beside their fields, and the comment lines of `evidence` below."""

    fields: Mapping[str, object]
    facts: Mapping[str, object]
    remarks: Mapping[str, str]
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
    notes : tuple of str
        What was assumed, and why the fit may mislead.
    by_case : bool
        Whether the record has several cases.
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

    cases: Mapping[str, CaseFit]
    span: float
    time_unit: str | None
    notes: tuple[str, ...]
    by_case: bool
    heading: tuple[str, ...]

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
                **{field: flow(item) for field, item in self.fields(name).items()},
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
        lines = [line for text in self.heading for line in comment(text)]
        for name, found in self.cases.items():
            body = [*self._field_lines(name), *found.evidence]
            if self.by_case:
                body = ["", f"{_quoted(name)}:", *(f"  {line}" for line in body)]
            lines += body
        return "\n".join(lines) + "\n"

    __repr__ = to_yaml

    def _field_lines(self, case: str) -> Iterator[str]:
        remarks = self.cases[case].remarks
        for field, item in self.fields(case).items():
            yield f"{field}: {flow(item)}" + (f"  # {remarks[field]}" if field in remarks else "")


def noted_once(notes: Mapping[str, list[str]]) -> list[str]:
    """Each distinct note, with the cases that it is about."""
    cases = defaultdict(list)
    for name, found in notes.items():
        for note in found:
            cases[note].append(values.shown(name))
    if len(notes) == 1:
        return list(cases)
    return [f"case {some(names, 3)}: {note}" for note, names in cases.items()]


def comment(text: str) -> list[str]:
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 94)]


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=not name.isprintable())


def flow(item: object) -> str:
    """YAML on one line. Numbers have no exponent, which some readers take for text."""
    if isinstance(item, dict):
        return "{" + ", ".join(f"{name}: {flow(part)}" for name, part in item.items()) + "}"
    if isinstance(item, list):
        return f"[{', '.join(map(flow, item))}]"
    return np.format_float_positional(item, trim="-") if isinstance(item, float) else str(item)
