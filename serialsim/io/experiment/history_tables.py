"""Reads the tables of an experiment that has a `history`."""

import dataclasses
from collections.abc import Mapping

from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import refuse_doubts
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.experiment_file import ExperimentFile
from serialsim.io.experiment.history_and_items import read_history_and_items
from serialsim.io.experiment.layers import Layer
from serialsim.io.experiment.sources import read_source
from serialsim.io.experiment.table_cases import read_cases
from serialsim.io.experiment.tables import Tables, case_table
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.history import old_tables
from serialsim.io.history.keys import COLUMNS
from serialsim.io.tables.source import Source


def tables_with_history(file: ExperimentFile, document: Document, base: Layer) -> Tables:
    by_row = []

    def find_source(given: object, key: str) -> Source:
        keys = given if isinstance(given, Mapping) else {"file": given}
        keys = {**keys, "file": keys.get("file") and str(keys["file"])}
        return dataclasses.replace(read_source(keys, document.path.parent, COLUMNS), key=key)

    def read_items(source: Source):
        by_row.append(read_cases(source, file.version))
        return by_row[-1].by_column

    given = (file.history or {}, file.cases, file.case_columns, _time_unit(base), None)
    try:
        history, sales, items = read_history_and_items(*given, find_source, read_items)
    except InputError as error:
        if error.place:
            raise document.mistake(error.cause, error.place) from None
        raise
    refuse_doubts(history.notices)
    named = old_tables.Table(sales.table.source.path, {}, [], [], sales.table)
    named.__dict__["_new"] = sales.table
    if items is None:
        return Tables(None, history, named)
    table = dataclasses.replace(by_row[-1], layout=items.layout)
    return Tables(case_table(table, base, file.version, fitted=["rate"]), history, named)


def _time_unit(base: Layer) -> str | None:
    try:
        with inside("time_unit"):
            return unit_name(base.fields["time_unit"]) if "time_unit" in base.fields else None
    except InputError as error:
        raise InputError(f"{base.locate(error.place)}: {error.cause}") from None
