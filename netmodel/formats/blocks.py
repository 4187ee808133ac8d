"""Runs of rows, split into columns by the csv module or, where they are many and regular, by pandas."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netmodel.formats.sheets import COMMENT, SPACES, Row, column_texts, unprotect
from netmodel.formats.table import Table
from netmodel.network import Bools, Floats, Ints
from netmodel.units import DecimalMark

# Under "?" no character is a decimal mark, so every fraction stays text.
_DECIMAL = {".": ".", "plain": ".", ",": ",", "?": "\1"}
_MANY_COLUMNS = 20
_NUMBER = re.compile(r"[\d.,]*")


@dataclass(frozen=True)
class Words:
    """A column of text: row i holds `texts[codes[i]]`. The texts are distinct, in the order in which they come."""

    codes: NDArray[np.int32]
    texts: Sequence[str]

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Words":
        listed = list(cells)
        codes = dict(zip(dict.fromkeys(listed), count()))
        return cls(np.fromiter(map(codes.__getitem__, listed), np.int32, len(listed)), list(codes))

    @classmethod
    def joined(cls, parts: Sequence["Words"]) -> "Words":
        texts = cls.of(chain.from_iterable(part.texts for part in parts))
        codes = np.split(texts.codes, np.cumsum([len(part.texts) for part in parts]))
        return cls(np.concatenate([new[part.codes] for new, part in zip(codes, parts, strict=False)]), texts.texts)

    @property
    def empty(self) -> Bools:
        return np.array([not text for text in self.texts], dtype=bool)[self.codes]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def __getitem__(self, row: int | np.integer) -> str:
        return self.texts[int(self.codes[row])]


@dataclass(frozen=True)
class RowBlock:
    """`written` holds the columns of `numbers`, by their position in it, that are still text."""

    lines: Ints
    words: dict[int, Words]
    numbers: Floats
    written: dict[int, Words]
    short: dict[int, int] = field(default_factory=dict)


def block_of_rows(rows: Sequence[Row], width: int, words: Sequence[int], numbers: Sequence[int]) -> RowBlock:
    return RowBlock(
        np.array([row.line for row in rows], dtype=np.int64),
        {column: Words.of(row[column] for row in rows) for column in words},
        np.empty((len(rows), len(numbers))),
        {position: Words.of(row[column] for row in rows) for position, column in enumerate(numbers)},
        {index: len(row.cells) for index, row in enumerate(rows) if len(row.cells) < width},
    )


def block_of_frame(frame: Any, lines: Ints, words: Sequence[int], numbers: Sequence[int]) -> RowBlock:
    """The frame's columns are called 0, 1 and so on."""
    kinds = frame.dtypes.tolist()
    numeric = np.array([kinds[index].kind in "fiu" for index in numbers], dtype=bool)
    values = np.zeros((len(frame), len(numbers)))
    plain = frame[list(compress(numbers, numeric))].to_numpy(dtype=float, na_value=np.nan)
    values[:, slice(None) if numeric.all() else numeric] = plain
    # As text, a wrong number gets the error that it would get in any file.
    as_text = np.flatnonzero(~numeric | ((values < 0) | np.isinf(values)).any(axis=0)).tolist()
    written = {position: words_of(frame[numbers[position]]) for position in as_text}
    return RowBlock(lines, {index: words_of(frame[index]) for index in words}, values, written)


def words_of(column: Any) -> Words:
    """Of a pandas series."""
    codes, values = column.factorize()
    cells = values.tolist()
    if (missing := codes < 0).any():
        # pandas' own way to number the missing value among the others is much slower.
        code = codes[: missing.argmax()].max(initial=-1) + 1
        codes = np.where(missing, code, codes + (codes >= code))
        cells.insert(code, None)
    plain = set(map(type, cells)) == {str} and (whole := "".join(cells)).isascii() and "'" not in whole
    texts = Words.of(map(str.strip, cells) if plain else map(unprotect, column_texts(cells)))
    return Words(texts.codes[codes], texts.texts)


def parse_in_bulk(
    table: Table, piece: str, lines: Ints, words: Sequence[int], numbers: Sequence[int], mark: DecimalMark
) -> RowBlock | None:
    """None unless every line is one full row, blank or a comment: only then pandas and the csv module agree."""
    delimiter = table.sheet.delimiter
    width = len(table.header.cells)
    if table.has_marked_data or _DECIMAL[mark] == delimiter:
        return None
    piece, lines, comments = _without_idle_lines(piece, lines, delimiter)
    # Categories are quicker than objects, and among many columns no kind at all is. But both turn 007 into 7 in a
    # column that holds only numbers.
    quick = [index for index in words if not all(_NUMBER.fullmatch(row[index]) for row in table.head)]
    kinds = {index: "object" for index in words if index not in quick}
    frame = _parse(piece, delimiter, kinds | dict.fromkeys(quick if width < _MANY_COLUMNS else (), "category"), mark)
    if frame is not None and not all(_kept_as_text(frame[index]) for index in quick if index in frame):
        frame = _parse(piece, delimiter, dict.fromkeys(words, "object"), mark)
    if (
        frame is None
        or len(frame) != len(lines)
        or frame.shape[1] < width
        or frame.iloc[:, width:].notna().any(axis=None)
    ):
        return None
    if delimiter == SPACES:
        regular = not frame.isna().any(axis=None) and " #" not in piece
    else:
        # pandas fills a short row up with empty cells.
        regular = frame[frame.shape[1] - 1].notna().all() or (
            piece.count(delimiter) == len(frame) * (frame.shape[1] - 1) and not _quotes_hide(piece, delimiter)
        )
    if not regular:
        return None
    block = block_of_frame(frame, lines, words, numbers)
    for position, column in block.written.items():
        # Only the csv module skips a repeated header, and still has a wrong number as it was written.
        if table.header[numbers[position]] in column.texts or frame[numbers[position]].dtype.kind in "fiub":
            return None
    table.skipped.update(dict.fromkeys(comments, "comments"))
    return block


def _kept_as_text(column: Any) -> bool:
    from pandas.api.types import infer_dtype

    return infer_dtype(column.cat.categories if column.dtype == "category" else column) in ("string", "empty")


def _parse(piece: str, delimiter: str, kinds: dict[int, Any], mark: DecimalMark) -> Any:
    import pandas

    try:
        return pandas.read_csv(
            io.BytesIO(piece.encode()),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            header=None,
            dtype={**kinds} or None,
            decimal=_DECIMAL[mark],
            skipinitialspace=delimiter != "\t" and " " in piece,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None


def _without_idle_lines(piece: str, lines: Ints, delimiter: str) -> tuple[str, Ints, list[int]]:
    """(the other lines, their numbers, the numbers of the comments)"""
    marks = "|".join(map(re.escape, COMMENT))
    idle = re.compile(rf'\n(?=[{re.escape(delimiter)} \t"#%/\n])(?: *({marks}).*|[{re.escape(delimiter)} \t"]*)(?=\n)')
    if not idle.search(piece) and not idle.match("\n" + piece[: piece.index("\n") + 1]):
        return piece, lines, []
    text = f"\n{piece}"
    positions = []
    comments = []
    position = start = 0
    for match in idle.finditer(text):
        position = position + text.count("\n", start, match.start())
        start = match.start()
        positions.append(position)
        if match[1]:
            comments.append(int(lines[position]))
    return idle.sub("", text)[1:], np.delete(lines, positions), comments


def _quotes_hide(piece: str, delimiter: str) -> bool:
    """Whether a delimiter stands in quotes, where it could make up for one that a short row lacks."""
    return '"' in piece and delimiter in "".join(piece.split('"')[1::2])
