import re
from pathlib import Path

import pytest

from serialsim.io.results.tables import TABLES, file_name

REFERENCE = Path(__file__).parents[3] / "docs" / "reference" / "results.md"
# The page describes the ends of an interval, and a column's variants, through the column itself.
VARIANTS = re.compile(
    r"^(today|best|replanned|promised|delivered|all_wait|none_wait)_|(_1|_{})?(_band)?(_low|_high)?$"
)


@pytest.mark.parametrize("table", TABLES)
def test_the_reference_describes_every_table_and_column(table):
    text = REFERENCE.read_text(encoding="utf-8")
    described = {VARIANTS.sub("", name) for name in re.findall(r"`(\w+)`", text)}
    assert file_name(table) in text
    assert {VARIANTS.sub("", column.name) for column in TABLES[table].columns} <= described
