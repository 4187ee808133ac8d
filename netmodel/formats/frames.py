"""A pandas frame as a sheet. pandas itself is not imported: whoever has a frame has loaded it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from netmodel.formats.blocks import RowBlock, block_of_frame, words_of
from netmodel.formats.headings import split_unit
from netmodel.formats.sheets import Row, Sheet, column_texts

_ROWS_AT_ONCE = 100


def is_frame(source: object) -> bool:
    return hasattr(source, "iloc")


class Frame(Sheet):
    """Line 1 holds the columns' names. The index comes first, unless it merely counts the rows."""

    name = "the frame"

    def __init__(self, frame: Any) -> None:
        if frame.ndim == 1:
            frame = frame.to_frame("demand" if frame.name is None else frame.name)
        index = frame.index
        headings = [_heading(label) for label in frame.columns]
        counts = index.name is None and index.dtype.kind in "iu"
        is_square = counts and len(index) == len(headings) and set(map(str, index)) == set(headings)
        levels = [] if counts and not is_square else column_texts(list(index.names))
        self._labels = index
        self._headings = [*levels, *headings]
        frame = frame.set_axis(range(len(levels), len(self._headings)), axis="columns")
        self._frame = frame.rename_axis(range(len(levels))).reset_index() if levels else frame

    def place(self, line: int) -> str:
        return f"{self.name}, row {self._labels[line - 2]}" if line > 1 else self.name

    def rows(self, after: int = 0) -> Iterator[Row]:
        if not after:
            yield Row(self, 1, self._headings)
        for start in range(max(after - 1, 0), len(self._frame), _ROWS_AT_ONCE):
            part = self._frame.iloc[start : start + _ROWS_AT_ONCE]
            columns = [words_of(part[index]) for index in part.columns]
            for offset in range(len(part)):
                if any(cells := [column[offset] for column in columns]):
                    yield Row(self, start + offset + 2, cells)

    def block(self, after: int, words: Sequence[int], numbers: Sequence[int]) -> RowBlock:
        lines = np.arange(len(self._frame)) + 2
        wanted = (lines > after) & self._frame.notna().any(axis="columns").to_numpy()
        return block_of_frame(self._frame if wanted.all() else self._frame[wanted], lines[wanted], words, numbers)


def _heading(label: object) -> str:
    """A pivot table names a pair on two levels, perhaps under the name of its values."""
    if not isinstance(label, tuple):
        return column_texts([label])[0]
    *above, last = filter(None, column_texts(label)) if any(column_texts(label)) else [""]
    pair = f"{above.pop()}>{last}" if above else last
    return f"{pair} ({unit})" if above and (unit := split_unit(above[-1])[1]) else pair
