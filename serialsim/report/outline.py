"""The whole report: the answer first, then its sections in the order that a reader wants them."""

from collections.abc import Callable, Iterable

from serialsim.report.answers import answer_of
from serialsim.report.blocks import Report, Section
from serialsim.report.run_results import RunResults
from serialsim.report.sections.case_table import table_sections
from serialsim.report.sections.comparison import comparison_sections
from serialsim.report.sections.grid import grid_sections
from serialsim.report.sections.one_case import case_sections, frontier_sections
from serialsim.report.sections.orders import order_sections
from serialsim.report.sections.outlook import outlook_sections
from serialsim.report.sections.problems import input_sections, problem_sections, top_warnings
from serialsim.report.sections.promise import promise_sections
from serialsim.report.sections.sharing import sharing_sections
from serialsim.report.sections.totals import assumption_sections, total_sections
from serialsim.report.sections.trust import ranges, trust_sections
from serialsim.report.sections.what_if import what_if_sections
from serialsim.report.wording import counted

Sections = Callable[[RunResults], Iterable[Section]]

# Each gives its sections only to a run that they apply to.
FOR_ONE_CASE: list[Sections] = [
    order_sections,
    outlook_sections,
    case_sections,
    sharing_sections,
    promise_sections,
    what_if_sections,
    assumption_sections,
    comparison_sections,
]
FOR_MANY_CASES: list[Sections] = [
    comparison_sections,
    grid_sections,
    order_sections,
    promise_sections,
    total_sections,
    sharing_sections,
    what_if_sections,
    table_sections,
    assumption_sections,
    case_sections,
]
FOR_ANY_RUN: list[Sections] = [frontier_sections, problem_sections, trust_sections, input_sections]


def outline(results: RunResults) -> Report:
    first = FOR_MANY_CASES if results.has_many_cases else FOR_ONE_CASE
    sections = [section for make in (*first, *FOR_ANY_RUN) for section in make(results)]
    warnings = list(top_warnings(results))
    return Report(answer_of(results), ranges(results), warnings, sections, _scope(results))


def _scope(results: RunResults) -> str:
    cases = counted(len(results.answers), results.noun)
    reused = results.record.cases.get("reused")
    return f"{cases}, {reused:,} of them from an earlier run" if reused else cases
