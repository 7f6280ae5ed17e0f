"""A report, or any of its blocks, as plain text."""

from collections.abc import Iterable, Iterator, Sequence

from serialsim.report.blocks import Block, Bullets, LongTable, Report, Section, ShortTable, Text
from serialsim.report.wording import printable

_MOST_ROWS = 10
_PLAIN_SIGNS = str.maketrans({"−": "-", "\u2003": "  "})


def summary(report: Report) -> str:
    """Paragraphs, of which the first is the answer."""
    headline, detail, key_figures = report.answer
    paragraphs = [
        [*map(_plain, filter(None, (headline, detail.strip())))],
        [_plain(f"! {warning}") for warning in report.warnings],
        [*aligned(key_figures.items())],
        *([*lines([section])] for section in report.sections),
    ]
    return "\n\n".join("\n".join(paragraph) for paragraph in paragraphs if paragraph)


def lines(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        match block:
            case Block(page_only=True):
                pass
            case Text(text):
                yield _plain(f"  {text}")
            case Bullets(items):
                yield from (_plain(f"  - {item.text} {item.detail}").rstrip() for item in items)
            case ShortTable(headers, rows, caption, note):
                yield from (_plain(f"  {text}") for text in (caption, note) if text)
                yield from aligned([headers, *rows] if any(headers) else rows)
            case LongTable():
                yield from lines([block.top(_MOST_ROWS, on_page=False)])
            case Section(title, inner) if body := list(lines(inner)):
                yield from (_plain(title), *body)


def aligned(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    cells = [[_plain(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _plain(text: str) -> str:
    return printable(text.translate(_PLAIN_SIGNS))
