"""A matrix with a source per row and a destination per column, unless its corner says the reverse."""

import numpy as np

from netmodel.demands import Matrix
from netmodel.errors import InputError, listing, located
from netmodel.formats.demand_tables.reading import Reading
from netmodel.formats.flows import FlowList, fill_gaps, locate
from netmodel.formats.headings import ENDS, heading_unit, meaning, split_unit, words
from netmodel.formats.sheets import Row
from netmodel.formats.table import Table
from netmodel.formats.table_units import unit_column
from netmodel.units import looks_like_unit


def is_square(row: Row, reading: Reading) -> bool:
    prefixes = reading.network.prefixes
    named = sum(reading.spelling(_name(cell, reading)) in prefixes for cell in row.cells)
    return named >= min(2, len(prefixes)) and named >= len(list(filter(None, row.cells))) / 2


def read_square(table: Table, reading: Reading) -> Matrix:
    network = reading.network
    notes = reading.notes
    headings = table.header.cells
    written = [_name(heading, reading) for heading in headings]
    across = {index: name for index, name in enumerate(map(reading.spelling, written)) if name in network.prefixes}
    labels = _label_column(table, [index for index in range(len(headings)) if index not in across], reading)
    reading.note_spellings([written[index] for index in across])
    with located(table.header.place):
        corner = heading_unit(headings[labels])
        units = [corner if written[index] == headings[index] else heading_unit(headings[index]) for index in across]
    columns = reading.rates(table, [labels], dict.fromkeys(across, "demand"), units)
    down = [columns.words[labels][row] for row in range(len(columns.lines))]

    # The diagonal is often left blank, and in the last row left out.
    diagonal = np.array([[network.prefixes[name] == own for name in across.values()] for own in down])
    columns.refuse_short_rows(max(across), diagonal[:, -1] & (np.isnan(columns.numbers).sum(axis=1) == 1))
    columns.numbers[diagonal & np.isnan(columns.numbers)] = 0
    fill_gaps(columns.numbers, notes)
    turned = _is_turned(headings[labels], notes)
    flows = FlowList(network, notes)
    for row, own in enumerate(down):
        with located(columns.place(row)):
            for name, rate in zip(across.values(), columns.numbers[row].tolist(), strict=True):
                flows.add(*((name, own) if turned else (own, name)), rate)
    sources, targets = (across.values(), down) if turned else (down, across.values())
    for lines, way, listed, names in (
        ("rows", "from", sources, network.routers),
        ("columns", "to", targets, network.prefixes),
    ):
        if lacking := [name for name in names if name not in listed]:
            notes.append(f"missing {lines}: there is no traffic {way} {listing(lacking)}")
    return flows.matrix()


def _name(heading: str, reading: Reading) -> str:
    """The heading without a unit. Any other remark stays, so that it is no name."""
    if reading.spelling(heading) in reading.names:
        return heading
    name, unit = split_unit(heading)
    return name if looks_like_unit(unit) else heading


def _label_column(table: Table, others: list[int], reading: Reading) -> int:
    network = reading.network
    labels = max(others, key=lambda index: sum(row[index] in network.router_index for row in table.rows), default=None)
    if labels is None or not any(row[labels] for row in table.rows):
        raise InputError("each row of a square matrix must start with its source.", table.rows[0].place)
    for index in others:
        # A column of numbers under another name is a misspelt destination.
        if index != labels and index not in unit_column(table) and any(row[index][:1].isdigit() for row in table.rows):
            with located(table.header.place):
                locate(network, network.routers[0], table.header[index])
    return labels


def _is_turned(corner: str, notes: list[str]) -> bool:
    """A corner such as "to \\ from" names the rows first."""
    ends = [end for word in words(corner) if (end := meaning(word, ENDS))]
    if ends[:2] == ["target", "source"]:
        notes.append(f'rows: they are taken as destinations and the columns as sources, as "{corner}" says')
    elif ends == ["target"]:
        notes.append(f'rows: they are taken as sources, and "{corner}" as the title of the columns')
    return ends[:2] == ["target", "source"]
