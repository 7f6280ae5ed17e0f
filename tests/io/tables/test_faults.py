from serialsim.io.tables.faults import all_faults, rows_text


def test_a_fault_that_many_rows_share_is_said_once():
    faults = [f"row {n}, column rate: expected a number, not 'x{n}'" for n in range(2, 1502)]
    faults.insert(5, "row 6, column transit 2: is blank")
    assert all_faults(faults).splitlines() == [
        "1,501 problems:",
        "  row 2, column rate: expected a number, not 'x2' (and likewise in rows 3 to 1501)",
        "  row 6, column transit 2: is blank",
    ]


def test_rows_are_told_in_runs():
    assert rows_text([4]) == "row 4"
    assert rows_text([2, 3, 5, 6, 7, 9, 11, 12], most=3) == "rows 2, 3, 5 to 7, 9 and 2 more"
