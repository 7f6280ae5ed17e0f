"""What the answers for one case and for many both say."""

from serialsim.io.results.tables import GIVEN
from serialsim.report.run_results import Row, RunResults
from serialsim.report.sections.promise import promise_in_brief
from serialsim.report.sections.sharing import sharing_in_brief
from serialsim.report.sections.totals import headline_amount, headline_total, overall_limit
from serialsim.report.wording import Cell, foreseen, money


def detail(results: RunResults, sentences: list[str]) -> str:
    closing = overall_limit(results), sharing_in_brief(results), promise_in_brief(results)
    return " ".join(filter(None, [*sentences, *closing]))


def case_cost(results: RunResults, row: Row) -> Cell:
    """A lone case is its own total, and the range of that may allow for uncertain demand."""
    is_answer = not results.has_many_cases and (row["chosen_by"] != GIVEN) == results.searched
    if is_answer and results.is_forecast("cost"):
        return total_cost(results)
    return money(foreseen(results, row, "cost", 2), results)


def total_cost(results: RunResults) -> Cell:
    return headline_amount(results, headline_total(results, "cost"))


def losses(results: RunResults, best: Cell, today: Cell | None = None) -> str:
    against = f", against {today.text} today" if today and today.text else ""
    return f"It loses {best.text} of {asked(results)}{against}." if best.text else ""


def asked(results: RunResults) -> str:
    return "the units asked for" if results.counts_units else "customers"
