import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.io.experiment import documents
from serialsim.io.experiment.documents import read_document, read_flow
from serialsim.io.experiment.loading import load_experiment
from serialsim.io.results.cell_text import cell_text
from tests.experiment.support import write

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=300)
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


def test_scalars_mean_what_they_look_like():
    text = "[1e6, no, 010, 2024-01-02, .inf, true, ~, 1:30]"
    assert read_flow(text) == [1e6, "no", "010", "2024-01-02", float("inf"), True, None, "1:30"]


def test_merged_keys_give_way_to_written_ones():
    assert read_flow("[&a {x: 1, y: 2}, {y: 3, <<: *a}]")[1] == {"x": 1, "y": 3}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (path := tmp_path / "a.yaml").write_bytes("a: 1\r\nb: Köln\r\n".encode(encoding))
    document = read_document(path)
    assert (document.data, document.lines["b",]) == ({"a": 1, "b": "Köln"}, 2)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "is empty"),
        (b"# only a comment\n", "is empty"),
        (b"\x89PNG\x00\x01", "not a text file"),
        (b"a: 1\nb: 2\na: 3\n", "line 3: a: is given twice, first on line 1"),
        (b"a:\n\tb: 1\n", "line 2: not valid YAML: use spaces"),
        (b"a: [1, 2\nb: 3\n", "starts on line 1"),
        (b"a: 1\n---\nb: 2\n", "another document"),
        (b"a: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        (b"a: !!int x", "cannot read 'x'"),
        (b'a: "\\ud800"', "cannot read"),
        (b"? [1]\n: 2", "plain name"),
        pytest.param(b"a: " + b"9" * 5000, "cannot read", id="long number"),
        pytest.param(b"[" * 30 + b"]" * 30, "nested too deeply", id="deep"),
        pytest.param(b"- " * 5000, "nested too deeply", id="deeper than the stack"),
        (b"&a [*a]", "nested too deeply"),
        (b"&a {<<: *a}", "nested too deeply"),
        pytest.param(b"#" * 1_000_001, "too large", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, told):
    (path := tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(ss.InputError, match=f"a.yaml.*{told}"):
        read_document(path)


def test_aliases_may_not_expand_without_end(monkeypatch):
    monkeypatch.setattr(documents, "MOST_VALUES", 5_000)
    with pytest.raises(ss.InputError, match="aliases expand past the limit of 5,000"):
        read_flow(BOMB)


def test_a_sheet_or_a_month_stays_as_typed_under_any_spelling():
    typed = read_flow("history: {tab: 1.10, end: 2024.10, header: 3}\ncheck: true")
    assert typed == {"history": {"tab": "1.10", "end": "2024.10", "header": 3}, "check": True}


VALID = """\
task: compare
chain:
  rate: 2
  transit: [1, 2]
  holding: [1, 0.5]
  tolerance: {values: [0, inf], weights: [1, 1]}
  lost_sale_cost: 10
stock: [3, 1]
grid: {backorder_cost: [0, 1]}
methods: [simulation, exact]
simulation: {customers: 1000}
search: {within: 0.01}
target: {lost_share: 0.1}
seed: 1
"""
VALID_DATA = read_flow(VALID)
PIECES = st.sampled_from(
    [
        *"[]{}:,-?|>'\"#%&*!@`\\\n\t 0",
        *("&a ", "*a", "<<: ", "!!float ", "!!map ", "!!bool ", "%YAML 1.3\n---\n", "---\n"),
        *(".nan", "-1", "1e999", "true", "null", "0x", "\x85", "\ufeff", "a.py:B", '"\\0"'),
    ]
)


@SEEDED
@given(st.lists(st.tuples(st.integers(0, len(VALID)), st.integers(0, 6), PIECES), max_size=3))
def test_a_damaged_file_loads_or_gets_a_message_that_names_it(tmp_path_factory, edits):
    text = VALID
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    _loads_or_is_named(write(tmp_path_factory.getbasetemp(), text, "fuzzed.yaml"))


DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["rate", "class", "values", "budget", "x"]), inner)
    ),
    max_leaves=5,
)
FIELDS = ["task", "chain", "stock", "reserve", "grid", "cases", "methods", "simulation", "search"]


@SEEDED
@given(
    st.sampled_from(
        [*FIELDS, "target", "seed", "version", "columns", "history", "what_if", "on_hand"]
    ),
    DATA,
)
def test_any_value_of_any_field_loads_or_gets_a_message(tmp_path_factory, field, value):
    text = cell_text(VALID_DATA | {field: value})
    _loads_or_is_named(write(tmp_path_factory.getbasetemp(), text, "fuzzed.yaml"))


def _loads_or_is_named(path):
    try:
        assert load_experiment(path).cases
    except ss.InputError as error:
        assert str(error).startswith(str(path))
