"""Shows warnings on the command line as plain lines, without Python's file and line number."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from serialsim.inputs.errors import ResultWarning


@contextmanager
def warnings_shown(*notices: str) -> Iterator[None]:
    """Print the `notices` now, and the block's warnings as they come. None is printed twice."""
    from serialsim.report.wording import printable

    seen = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (line := printable(f"warning: {message}")) not in seen:
            seen.add(line)
            print(line, file=sys.stderr)

    for notice in notices:
        show(notice)
    with warnings.catch_warnings(action="always", category=ResultWarning):
        warnings.showwarning = show
        yield
