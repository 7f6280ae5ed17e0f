"""Compiles on a spare core what a first run will need later, and leaves it in numba's cache.

It takes a process of its own, since numba compiles one function at a time in each.
"""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from serialsim.experiment.workers.processes import start_module


@contextmanager
def compiling_ahead() -> Iterator[Callable[[], None]]:
    """Gives a function whose first call starts the process. The end of the block stops it."""
    with ExitStack() as stack:

        @cache
        def start() -> None:
            with suppress(OSError):  # the run then compiles it all by itself
                process = start_module(__name__, subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                stack.enter_context(process)
                stack.callback(process.kill)

        yield start


def main() -> None:
    """A search begins with the vectorised engine, so that is left to the run itself."""
    from serialsim.evaluation.evaluate import evaluate
    from serialsim.model.chain import Chain

    chain = Chain(2, [1, 1], [1, 1], tolerance=0.5, lost_sale_cost=1)
    evaluate(chain, [2, 2], "reduced-load")
    evaluate(chain.replace(gap_cv=2), [2, 2], customers=5_000)


if __name__ == "__main__":
    main()
