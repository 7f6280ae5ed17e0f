from serialsim.io.tables.faults import Fault, fault_lines, rows_text


def test_a_fault_that_many_rows_share_is_said_once():
    faults = [Fault("a.csv", [n], "column 'rate'", f"is 'x{n}'") for n in range(2, 1502)]
    faults += [Fault("a.csv", [n], "column 'transit'", "is blank") for n in (6, 9)]
    assert fault_lines(faults)[2:] == [
        "a.csv, row 4, column 'rate': is 'x4'",
        "a.csv, rows 5 to 1501, column 'rate': cannot be used either",
        "a.csv, rows 6, 9, column 'transit': is blank",
    ]


def test_rows_are_told_in_runs():
    assert rows_text([4]) == "row 4"
    assert rows_text([2, 3, 5, 6, 7, 9, 11, 12], most=3) == "rows 2, 3, 5 to 7, 9 and 2 more"
