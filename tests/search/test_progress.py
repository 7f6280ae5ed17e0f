from itertools import groupby

import pytest

import serialsim as ss
from serialsim import threads

FOUR = ss.Chain(16, [0.25] * 4, [1, 0.75, 0.5, 0.25], 0.0625, lost_sale_cost=25)


def test_a_function_hears_of_each_phase_and_changes_nothing():
    heard = []
    best = ss.optimize(FOUR, progress=heard.append)
    phases = [phase for phase, _ in groupby(step.phase for step in heard)]
    assert phases[:3] + phases[-1:] == ["starting", "exploring", "proving", "measuring"]
    assert [step.share for step in heard] == sorted(step.share for step in heard)
    assert (heard[-1].stock, best.work) == (best.stock, ss.optimize(FOUR).work)


@pytest.mark.parametrize(("progress", "is_shown"), [(True, True), (False, False), (None, False)])
def test_a_line_is_shown_when_asked_for_and_then_wiped(progress, is_shown, capsys):
    ss.optimize(FOUR, progress=progress, within=0.01)
    printed = capsys.readouterr()
    assert ("of the budget" in printed.err, printed.out) == (is_shown, "")
    assert not printed.err.rstrip("\r").rpartition("\r")[2].strip()


def test_anything_else_is_refused():
    with pytest.raises(ss.InputError, match="progress: expected true, false or a function"):
        ss.optimize(FOUR, progress="yes")


@pytest.mark.parametrize("fields", [{}, {"batch": [2, 2, 4, 4]}], ids=["vectorised", "compiled"])
def test_the_answer_is_the_same_on_any_number_of_threads(fields, monkeypatch):
    def answer(count):
        monkeypatch.setenv(threads.VARIABLE, str(count))
        best = ss.optimize(FOUR.replace(**fields), within=0.02)
        return best.stock, best.work, best.move_gap, best.result.cost

    assert answer(1) == answer(3)
