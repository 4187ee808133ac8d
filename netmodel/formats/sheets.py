"""Rows of cells, before anything is known of their meaning."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import chain
from pathlib import Path

from netmodel.errors import InputError
from netmodel.formats.text import Text, split_lines
from netmodel.progress import report

COMMENT = ("#", "%", "//")
SPACES = " "

_DELIMITERS = f",;\t|{SPACES}"
_PIECE = 2**22
_FORMULA_START = re.compile(r"'*[=+\-@]")


@dataclass(frozen=True, slots=True)
class Row:
    """`marked` if it starts as a comment does."""

    sheet: "Sheet"
    line: int
    cells: Sequence[str]
    marked: bool = False

    @property
    def place(self) -> str:
        return self.sheet.place(self.line)

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """Cells of text, a workbook or a frame. Only text has a `delimiter`."""

    name: str
    delimiter = ""
    line_word = "row"
    notes: Sequence[str] = ()

    def place(self, line: int) -> str:
        return f"{self.name}, {self.line_word} {line}"

    def rows(self, after: int = 0) -> Iterator[Row]:
        """Those beyond line `after` that are not blank."""
        raise NotImplementedError


class Delimited(Sheet):
    line_word = "line"

    def __init__(self, text: Text, delimiter: str) -> None:
        self.name = text.name
        self.content = text.content
        self.delimiter = delimiter

    def rows(self, after: int = 0) -> Iterator[Row]:
        return (row for row in self.parse(self.content, 1) if row.line > after)

    def pieces(self, after: int) -> Iterator[tuple[str, int, int]]:
        """(whole rows of about equal size, their first line, their number of lines), beyond line `after`."""
        content = self.content
        start = 0
        line = after + 1
        for _ in range(after):
            start = self._line_end(start)
        while start < len(content):
            end = self._line_end(start + _PIECE)
            inside_quotes = content.find('"', start, end) >= 0 and content.count('"', start, end) % 2
            while inside_quotes and end < len(content):
                last = end
                end = self._line_end(last)
                inside_quotes ^= content.count('"', last, end) % 2
            if len(content) > _PIECE:
                report(f"reading {Path(self.name).name}: {start / len(content):.0%}")
            piece = content[start:end] if content[end - 1] == "\n" else content[start:end] + "\n"
            count = piece.count("\n")
            yield piece, line, count
            start = end
            line = line + count

    def parse(self, content: str, first: int) -> Iterator[Row]:
        source: list[str] = []

        def lines() -> Iterator[str]:
            # Only a row whose quote is still open asks for the empty last line.
            for line in chain(split_lines(content), [""]):
                source.append(line)
                yield _spaced(line) if self.delimiter == SPACES else line

        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=self.delimiter != "\t")
        try:
            for raw in reader:
                line = first + reader.line_num - 1
                if len(source) > 2 and not source[-1]:
                    raise InputError("a quotation mark is not closed.", self.place(line + 1 - len(source)))
                if any(cells := [cell.strip() for cell in raw]):
                    marked = source[0].lstrip(" ").startswith(COMMENT) or (cells[0][:1] == "#" and not any(cells[1:]))
                    yield Row(self, line - (not source[-1]), list(map(unprotect, cells)), marked)
                source.clear()
        except csv.Error as error:
            raise InputError(f"cannot be read as a table: {error}.", self.place(first + reader.line_num - 1)) from None

    def _line_end(self, position: int) -> int:
        return self.content.find("\n", position) + 1 or len(self.content)


def delimited(text: Text) -> list[Sheet]:
    """The text as each delimiter splits it."""
    return [Delimited(text, delimiter) for delimiter in _DELIMITERS]


def column_texts(values: Sequence[object]) -> list[str]:
    """The typed cells of one column, as they would be written. Dates get a time only if one of them has any."""
    moments = [value for value in values if isinstance(value, (datetime, time))]
    precision = "auto" if any(moment.second or moment.microsecond for moment in moments) else "minutes"
    days = all(isinstance(moment, datetime) and moment.time() == time() for moment in moments)

    def text(value: object) -> str:
        if isinstance(value, str):
            return unicodedata.normalize("NFC", value.replace("\xa0", " ")).strip()
        if isinstance(value, datetime):
            return value.date().isoformat() if days else value.isoformat(" ", precision)
        if isinstance(value, time):
            return value.isoformat(precision)
        if isinstance(value, float):
            return repr(float(value)).removesuffix(".0")
        return "" if value is None else str(value)

    return list(map(text, values))


def protect(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula. The readers here undo it."""
    return f"'{cell}" if _FORMULA_START.match(cell) else cell


def unprotect(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA_START.match(cell) else cell


def _spaced(line: str) -> str:
    """Without tabs, and without a comment at its end."""
    line = line.replace("\t", " ").strip()
    return line if '"' in line else line.partition(" # ")[0].rstrip()
