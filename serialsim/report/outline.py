"""The whole report: the answer first, then its sections in the order that a reader wants them."""

from .answers.many_cases import many_case_answer
from .answers.one_case import one_case_answer
from .blocks import Answer, Report
from .run_results import RunResults, records, solved
from .sections.case_table import table_sections
from .sections.comparison import comparison_sections
from .sections.grid import grid_sections
from .sections.inputs import input_sections
from .sections.one_case import case_sections, frontier_sections
from .sections.orders import order_sections
from .sections.problems import cautions, problem_sections
from .sections.promise import promise_sections
from .sections.sharing import sharing_sections
from .sections.totals import assumption_sections, total_sections
from .sections.trust import ranges, trust_sections
from .sections.what_if import what_if_sections


def outline(results: RunResults) -> Report:
    planning = [sharing_sections, promise_sections, order_sections, what_if_sections]
    if len(results.answers) == 1:
        order = [case_sections, *planning, assumption_sections, comparison_sections]
    else:
        order = [comparison_sections, grid_sections, total_sections, *planning, table_sections]
        order += [assumption_sections, case_sections]
    order += [frontier_sections, problem_sections, trust_sections, input_sections]
    sections = [section for sections in order for section in sections(results)]
    return Report(_answer(results), ranges(results), list(cautions(results)), sections)


def _answer(results: RunResults) -> Answer:
    if (rows := solved(results.answers)).empty:
        return Answer("This run found no answer.", "The reasons are listed below.", {})
    if len(results.answers) == 1:
        return one_case_answer(results, records(rows)[0])
    return many_case_answer(results)
