"""How the package says that input is wrong, or that an answer needs care."""

import difflib
from collections.abc import Iterable

Place = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input, with its place and its cause.

    Parameters
    ----------
    cause : str
        What is wrong.
    place : tuple, optional
        The path to the field at fault, with list positions from 0.

    Examples
    --------
    >>> print(ss.InputError("must be finite", ("transit", 1)))
    transit, item 2: must be finite
    """

    def __init__(self, cause: str, place: Place = ()) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place

    def __str__(self) -> str:
        return f"{describe(self.place)}: {self.cause}" if self.place else self.cause


class ResultWarning(UserWarning):
    """The answer stands, but its `notes` have something that you should know.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=ss.ResultWarning):
    ...     result = ss.evaluate(ss.Chain(2, [1], [1], "inf"), [2], "exact")
    """


def describe(place: Place) -> str:
    """Spell a place for people, who count from 1: `transit, item 2`."""
    return ", ".join(f"item {step + 1}" if isinstance(step, int) else step for step in place)


class inside:
    """A context manager that puts `steps` in front of the place of any `InputError` in its block.

    It is a class because every value of every case is read inside one, and `contextmanager` would
    take four times as long.
    """

    def __init__(self, *steps: str | int) -> None:
        self._steps = steps

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(error.cause, (*self._steps, *error.place)) from error.__cause__


def suggestion(word: object, known: Iterable[str]) -> str:
    """The likely meaning of a misspelt word, or else all the choices."""
    choices = list(known)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(choices)}"
