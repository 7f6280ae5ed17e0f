"""The study's page, with its figures filled in from the results."""

from pathlib import Path

import jinja2
import pandas as pd

from serialsim.report.wording import measured

from .study import OPTIONS, Network


def page(results: pd.DataFrame) -> str:
    rows = results.to_dict("records")
    by_network = {Network(*(row[name] for name in Network._fields)): row for row in rows}

    def saved(**factors: int) -> str:
        return f"{by_network[Network(**factors)]['saving_share']:.0%}"

    text = Path(__file__).with_name("page.md.jinja").read_text(encoding="utf-8")
    template = jinja2.Template(text, trim_blocks=True, keep_trailing_newline=True)
    return template.render(rows=rows, saved=saved, measured=measured, options=OPTIONS)
