"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.limits import MAX_SHEET_CELLS
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.frames import table_of_rows
from kg_retriever.readers.tables.header import find_header, usual_width
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Table
from kg_retriever.readers.values import as_text

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]*>""")


def open_excel(source: Source, reading: Reading) -> list[Table]:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    wanted = reading.options.sheet
    with blamed_on(source.name, "a workbook"):
        if source.start.startswith(b"PK"):
            _check_extent(source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.read()))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown_choice(f"sheet of {source.name}:", wanted, book.sheet_names)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        if wanted is not None:
            sheets = {wanted: sheets[wanted]}
        rows = {name: sheet.to_python() for name, sheet in sheets.items() if sheet.start}
    chosen = _choose(rows, source.name, reading)
    reading.note("format", f"workbook, sheet {', '.join(chosen)}")
    for name in rows:
        if name not in chosen:
            reading.note("unused", f"sheet {name}")
    return [
        _table(f"{source.name}, sheet {n}", rows[n], sheets[n].start[0], reading) for n in chosen
    ]


def _table(name: str, rows: list[list[Any]], first_row: int, reading: Reading) -> Table:
    return table_of_rows(name, rows, lambda row: f"{name}, row {first_row + row + 1}", reading)


def _choose(sheets: dict[str, list[list[Any]]], name: str, reading: Reading) -> list[str]:
    """Every sheet with a header of triples or nodes, or else the only one that holds a table."""
    samples = {
        sheet: [[as_text(cell).strip() for cell in row] for row in rows[:SAMPLE_ROWS]]
        for sheet, rows in sheets.items()
    }
    chosen = [sheet for sheet, rows in samples.items() if find_header(rows, reading) is not None]
    if chosen:
        return chosen
    tables = [sheet for sheet, rows in samples.items() if usual_width(rows) > 1]
    if len(tables) != 1:
        listed = ", ".join(map(repr, tables)) or "none of them holds a table"
        raise KGRetrieverError(
            f"Cannot tell which sheet of {name} holds the graph: {listed}. Pass {option('sheet')}."
        )
    return tables


def _check_extent(source: Source) -> None:
    """Calamine makes room for the whole rectangle, so one far cell can exhaust the memory."""
    archive = source.archive()
    for entry in archive.namelist():
        cells = _FILLED_CELL.findall(archive.read(entry)) if entry.endswith(".xml") else []
        if not cells:
            continue
        letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
        width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        if width * max(int(row) for _, row in cells) > MAX_SHEET_CELLS:
            raise KGRetrieverError(
                f"A sheet of {source.name} spans more than the limit of {MAX_SHEET_CELLS:,} "
                "cells. Delete stray cells far from the table, or save it as CSV."
            )
