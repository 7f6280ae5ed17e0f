"""One column of a table. Each distinct text is held once, so millions of rows take little room,
and whatever is worked out from a text is worked out once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Positions = NDArray[np.integer]


@dataclass(frozen=True, eq=False)
class Texts:
    """The text of row `n` is `distinct[codes[n]]`, and "" is a blank. Every text is in some row."""

    codes: Positions
    distinct: pa.StringArray

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Texts":
        return cls.joined([encoded(pa.array(texts, pa.string()))])

    @classmethod
    def joined(cls, pieces: Sequence[pa.DictionaryArray]) -> "Texts":
        """The column that these stretches of rows make up."""
        whole = pa.chunked_array(pieces).unify_dictionaries().combine_chunks()
        return cls(whole.indices.to_numpy(), whole.dictionary)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.distinct[self.codes[row]].as_py()

    def to_list(self) -> list[str]:
        """The text of each row."""
        return self.distinct.to_numpy(zero_copy_only=False)[self.codes].tolist()

    @property
    def filled(self) -> Mask:
        """Which rows are not blank."""
        return ~self.equal("")

    def equal(self, text: str) -> Mask:
        """Which rows hold just this text."""
        return self.codes == pc.index(self.distinct, text).as_py()

    def among(self, texts: Iterable[str]) -> Mask:
        """Which rows hold one of these texts, in either case."""
        wanted = pc.utf8_lower(pa.array(texts, pa.string()))
        return _as_mask(pc.is_in(pc.utf8_lower(self.distinct), wanted))[self.codes]

    def containing(self, text: str) -> Mask:
        """Which rows have this somewhere in their text."""
        return _as_mask(pc.match_substring(self.distinct, text))[self.codes]

    def matching(self, pattern: str) -> Mask:
        """Which rows match a regular expression from start to end, in either case."""
        return matches(self.distinct, pattern)[self.codes]

    def only(self, rows: Mask | Positions) -> "Texts":
        """The column with only these rows, in the order given."""
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.distinct)) > 0
        if is_used.all():
            return Texts(codes, self.distinct)
        new_codes = np.cumsum(is_used, dtype=np.int32) - 1
        return Texts(new_codes[codes], self.distinct.filter(is_used))

    def replaced(self, distinct: pa.StringArray) -> "Texts":
        """The column with another text in place of each distinct one. These may repeat."""
        again = encoded(distinct)
        return Texts(again.indices.to_numpy()[self.codes], again.dictionary)

    def changed(self, change: Callable[[str], str]) -> "Texts":
        return self.replaced(pa.array(map(change, self.distinct.to_pylist()), pa.string()))

    def prefixes(self) -> "Texts":
        """Each text up to the first number after a letter, with # for a number: `GRN-#`."""
        cut = pc.replace_substring_regex(self.distinct, r"(?s)(\pL\D*)\d.*", r"\1#")
        return self.replaced(pc.replace_substring_regex(cut, r"\d+", "#"))

    def filled_down(self) -> "Texts":
        """The column with the nearest text above in place of each blank."""
        nearest_filled = np.maximum.accumulate(np.where(self.filled, np.arange(len(self)), 0))
        return self.only(nearest_filled)


def encoded(texts: pa.Array) -> pa.DictionaryArray:
    return texts.fill_null("").dictionary_encode()


def matches(texts: pa.Array, pattern: str) -> Mask:
    """Which texts match from start to end, in either case. The pattern is in RE2's syntax."""
    return _as_mask(pc.match_substring_regex(texts, f"^(?s:{pattern})$", ignore_case=True))


def _as_mask(flags: pa.BooleanArray) -> Mask:
    return flags.to_numpy(zero_copy_only=False)
