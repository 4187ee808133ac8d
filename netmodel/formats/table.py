"""Delimited tables as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from netmodel.errors import InputError
from netmodel.formats.text import Text
from netmodel.units import DecimalMark, decimal_mark, unit_factor

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30
_FORMULA_START = re.compile(r"'*[=+\-@]")

# (place, the words of that line)
WordRows = list[tuple[str, list[str]]]

ENDS: Mapping[str, Sequence[str]] = {
    "source": ("source", "src", "from"),
    "target": ("target", "dst", "dest", "destination", "to"),
}


@dataclass(frozen=True)
class Row:
    place: str
    cells: Sequence[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Column:
    index: int
    unit: float | None


@dataclass(frozen=True)
class Table:
    header: Row
    rows: Sequence[Row]
    delimiter: str

    def mark(self, columns: Sequence[int]) -> DecimalMark:
        """The decimal mark of the numbers in these columns."""
        # Semicolons are the sign of a locale in which "1.000" may be a thousand.
        fallback: DecimalMark = "?" if self.delimiter == ";" else "plain"
        return decimal_mark((row[column] for row in self.rows for column in columns), fallback)


def find_table(text: Text, is_header: Callable[[Row], bool]) -> Table | None:
    """The table under the first row that `is_header` accepts, with whichever delimiter gives one."""
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        header = next((row for row in islice(rows, _TITLE_ROWS) if is_header(row)), None)
        if header:
            body = [row for row in rows if row.cells != header.cells and not _is_comment(row)]
            for row in body:
                if any(row.cells[len(header.cells) :]):
                    raise InputError(
                        f"{len(row.cells)} cells stand under {len(header.cells)} headings. "
                        f"Put quotes around a value that holds {delimiter!r}.",
                        row.place,
                    )
            return Table(header, body, delimiter)
    return None


def named_columns(header: Row, names: Mapping[str, Sequence[str]]) -> dict[str, Column]:
    """Where each wanted column stands, by any of its names, and the unit in its heading."""
    found: dict[str, Column] = {}
    for index, heading in enumerate(header.cells):
        word, rest = _split_heading(heading)
        for key, aliases in names.items():
            if word not in aliases:
                continue
            unit = unit_factor(rest) if rest else None
            if rest and unit is None:
                if heading.endswith((")", "]")):
                    raise InputError(f'column "{heading}" has the unknown unit "{rest}".', header.place)
                continue
            if key in found:
                other = header[found[key].index]
                raise InputError(f'columns "{other}" and "{heading}" could both be the {key}.', header.place)
            found[key] = Column(index, unit)
    return found


def records(rows: WordRows, needed: Sequence[str], unnamed: Sequence[str] = ()) -> list[tuple[str, dict[str, str]]]:
    """(place, {column: word}) for the rows under the first, which names the columns after the `unnamed` ones."""
    (place, header), *body = rows
    columns = [*unnamed, *(name.lower() for name in header)]
    for column in needed:
        if column not in columns:
            raise InputError(f'the column "{column}" is missing.', place)
    for place, cells in body:
        if len(cells) != len(columns):
            raise InputError(f"{len(cells)} values stand where {len(columns)} belong.", place)
    return [(place, dict(zip(columns, cells, strict=True))) for place, cells in body]


def protect(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula. The readers here undo it."""
    return f"'{cell}" if _FORMULA_START.match(cell) else cell


def unprotect(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA_START.match(cell) else cell


def _split_heading(heading: str) -> tuple[str, str]:
    word, *rest = re.split(r"[\s_(\[]+", heading.lstrip("# "), maxsplit=1)
    return word.casefold(), "".join(rest).strip(" )]")


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and not any(row.cells[1:])


def _rows(text: Text, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text.content), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield Row(text.place(reader.line_num), list(map(unprotect, cells)))
    except csv.Error as error:
        raise InputError(f"cannot be read as a table: {error}.", text.place(reader.line_num)) from None
