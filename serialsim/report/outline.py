"""The whole report: the answer first, then its sections in the order that a reader wants them."""

from .blocks import Report
from .run_results import RunResults
from .sections.answer import answer
from .sections.case_table import table_sections
from .sections.comparison import comparison_sections
from .sections.grid import grid_sections
from .sections.one_case import case_sections, frontier_sections
from .sections.problems import cautions, problem_sections
from .sections.totals import assumption_sections, total_sections
from .sections.trust import trust_sections


def outline(results: RunResults) -> Report:
    if len(results.answers) == 1:
        order = [case_sections, assumption_sections, comparison_sections]
    else:
        order = [comparison_sections, grid_sections, total_sections, table_sections]
        order += [assumption_sections, case_sections]
    order += [frontier_sections, problem_sections, trust_sections]
    sections = [section for sections in order for section in sections(results)]
    return Report(answer(results), list(cautions(results)), sections)
