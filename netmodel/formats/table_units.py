"""The unit of a table's bare numbers, wherever people put it."""

import re
from collections.abc import Sequence

import numpy as np

from netmodel.errors import InputError, located
from netmodel.formats.columns import Columns
from netmodel.formats.table import Table
from netmodel.network import Floats
from netmodel.units import in_bits, is_unit_value, looks_like_unit, parse_unit, unit_factor, unit_name

_IN_TITLE = re.compile(r"(?:\bin |\bunits?\W*|[(\[])([a-z/]+)", re.IGNORECASE)
# Larger arrays would come fresh from the kernel each time, which takes longer than the arithmetic.
_CELLS_AT_ONCE = 2**13


def unit_column(table: Table) -> list[int]:
    """The column of units, if there is one. A "unit" of kilometres or of a company is none."""
    column = table.columns(["unit"]).get("unit")
    cells = {row[column.index] for row in table.head} - {""} if column else set()
    is_one = not cells or any(map(is_unit_value, cells))
    return [column.index] if column and is_one else []


def apply_units(columns: Columns, headings: Sequence[float | None], given: float | None, notes: list[str]) -> int:
    """Turn the numbers into bit/s, and count those above zero for which that unit had to be assumed.

    A number's unit is that of its cell, its row, its heading, the caller, the other headings or the title.
    """
    by_row = _row_units(columns, headings)
    fallback, origin = (given, "") if given else _borrowed(columns.table, headings)
    by_column = np.array([unit or np.nan for unit in headings])
    unnamed = 0
    step = max(1, _CELLS_AT_ONCE // max(len(headings), 1))
    for start in range(0, len(columns.numbers), step):
        part = slice(start, start + step)
        numbers = columns.numbers[part]
        bare = columns.bare[part]
        units = by_column if by_row is None else np.fmax(by_row[part, None], by_column)
        if not given:
            unnamed += int(np.count_nonzero(np.isnan(units) & bare & (numbers > 0)))
        factors = np.where(np.isnan(units), fallback or 1, units)
        if (factors != 1).any():
            np.copyto(numbers, in_bits(numbers, factors), where=bare)
            for row, _ in np.argwhere(np.isinf(numbers)) if np.isinf(numbers).any() else ():
                raise InputError("a rate is too large.", columns.place(start + row))
    if unnamed and fallback and origin:
        notes.append(f"unit: {unit_name(fallback)} is taken from {origin} for the rates that name none")
    return 0 if fallback else unnamed


def _row_units(columns: Columns, headings: Sequence[float | None]) -> Floats | None:
    if not (index := unit_column(columns.table)):
        return None
    written = columns.words[index[0]]
    units = []
    for code, text in enumerate(written.texts):
        with located(columns.place(written.first_row(code))):
            units.append(parse_unit(text) if text not in ("", "-") else np.nan)
            if units[-1] > 0 and (other := next((unit for unit in headings if unit and unit != units[-1]), None)):
                raise InputError(f'the unit is "{text}" here and {unit_name(other)} in the heading. Remove one.')
    return np.array(units)[written.codes]


def _borrowed(table: Table, headings: Sequence[float | None]) -> tuple[float | None, str]:
    """(the one unit that the other headings or the title name, and which of the two)"""
    if named := set(filter(None, headings)):
        return named.pop() if len(named) == 1 else None, "the other headings"
    mentions = (word for row in table.above for word in _IN_TITLE.findall(" ".join(row.cells)))
    named = {unit for word in mentions if looks_like_unit(word) and (unit := unit_factor(word))}
    return named.pop() if len(named) == 1 else None, "the title"
