"""Rows as text, for the commands that do not use `results.reading` yet."""

import csv
from collections.abc import Iterator, Mapping
from pathlib import Path

from serialsim.results.cell_text import restored

from .output import layout_of


def read_rows(folder: Path, table: str) -> Iterator[Mapping[str, str]]:
    csv.field_size_limit(2**31 - 1)
    with (folder / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield {name: restored(text) for name, text in row.items()}


Layout = layout_of
