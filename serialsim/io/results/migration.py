"""Opens the result folders of releases 0.1 and 0.2 as if today's code had written them.

Both wrote `format_version` 1. Their files are never changed: they are brought up to date as they
are read. Their stores have today's schema, so a run into such a folder knows which files it may
replace. It solves the cases again, since each stored case is only good for the code that solved it.
"""

from typing import Any

import pandas as pd

from serialsim.inputs.notices import Kind

OLD_FORMAT_VERSION = 1


def migrated_record(record: dict[str, Any]) -> dict[str, Any]:
    """The content of an old run.json, with the keys that it lacks."""
    setup = record["experiment"]
    # Release 0.1 used none of the user's own columns.
    setup.setdefault("unused_columns", setup["extra_columns"])
    if history := setup.get("history"):
        # Release 0.2 counted how often each rule for untidy data applied.
        counted = [f"{rule}: {count:,}" for rule, count in history["rules"].items()]
        history["notes"] = [*counted, *history["notes"]]
    return record


def renamed_headers(setup: dict[str, Any]) -> dict[str, str]:
    """Map the headers that an old run changed back to the names of their columns.

    Old releases put `result_` in front of a column of ours if a user's column had the same name.
    """
    return {header: name for name, header in setup.get("renamed_columns", {}).items()}


def migrate_tables(tables: dict[str, pd.DataFrame], setup: dict[str, Any]) -> None:
    """Fill in the columns that came later, as far as the old ones tell them."""
    results = tables["results"]
    has_figures = results["cost"].notna()
    # Release 0.1 had no cost of ordering.
    results.loc[has_figures & results["cost_ordering"].isna(), "cost_ordering"] = 0.0
    tables["orders"] = _with_kinds(tables["orders"], tables["stages"])
    tables["notices"] = _notices_in(setup)


def _with_kinds(orders: pd.DataFrame, stages: pd.DataFrame) -> pd.DataFrame:
    """Mark each order as a purchase or a transfer, which release 0.2 did not record.

    Its stages.csv shows which stage supplies which.
    """
    suppliers: dict[tuple[str, str], str] = {}
    for case, rows in stages[stages["case"].isin(orders["case"])].groupby("case"):
        rows = rows.drop_duplicates("stage")
        names = rows["stage"].tolist()
        above = rows["supplied_by"].tolist()
        if not any(above):  # a serial chain, which lists its retailer first
            above = [*names[1:], ""]
        suppliers |= {(str(case), name): other for name, other in zip(names, above, strict=True)}
    keys = zip(orders["case"], orders["stage"], strict=True)
    sources = [suppliers.get(key, "") for key in keys]
    kinds = ["transfer" if source else "purchase" for source in sources]
    orders = orders.assign(kind=kinds, supplier=sources, status="ok")
    # That release did not ask whether the supplying stage had the units.
    return orders.assign(send_now=orders["order_now"].where(orders["kind"] == "transfer"))


def _notices_in(setup: dict[str, Any]) -> pd.DataFrame:
    """Build the table of notices from an old record, which kept them as lists of sentences."""
    history = setup.get("history") or {}
    texts = {
        Kind.WARNING: [*setup.get("notices", ()), *history.get("cautions", ())],
        Kind.NOTE: history.get("notes", ()),
    }
    rows = [("", kind.value, "", text) for kind in texts for text in texts[kind]]
    return pd.DataFrame(rows, columns=["case", "kind", "place", "text"], dtype=object)
