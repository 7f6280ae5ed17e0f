import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from serialsim.io.tables.formula_guard import neutralised, restored


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text(alphabet="'=+-@ \t\r.,1ae"))
def test_neutralising_can_be_undone_and_leaves_no_formula(text):
    assert restored(neutralised(text)) == text
    assert not neutralised(text).lstrip().startswith(("=", "@"))


@pytest.mark.parametrize("text", ["-5", "-1,5", "-2.5e-3", "+7", "007", "NA", "$5_$10", "<script>"])
def test_numbers_and_harmless_names_are_untouched(text):
    assert neutralised(text) == text


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1", " =1"])
def test_formulas_become_text(text):
    assert neutralised(text) == f"'{text}"
