"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.frames import table_of_rows
from kg_retriever.readers.tables.header import find_header, usual_width
from kg_retriever.readers.tables.sheet_sizes import check_sheets
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Table
from kg_retriever.readers.values import as_text


def open_excel(source: Source, reading: Reading) -> list[Table]:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    wanted = reading.options.sheet
    with blamed_on(source.name, "a workbook"):
        if source.start.startswith(b"PK"):
            check_sheets(source)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.read()))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown_choice(f"sheet of {source.name}:", wanted, book.sheet_names)
        visible = calamine.SheetVisibleEnum.Visible
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]
        names = [name for name in book.sheet_names if name not in hidden]
        sheets = {name: book.get_sheet_by_name(name) for name in ([wanted] if wanted else names)}
        rows = {name: sheet.to_python() for name, sheet in sheets.items() if sheet.start}
    chosen = _choose(rows, source.name, reading)
    reading.note("format", f"workbook, sheet {', '.join(chosen)}")
    if hidden and wanted is None:
        reading.warn(
            f"{source.name} has hidden sheets, which were left out: "
            f"{', '.join(map(repr, hidden))}. To read one, pass {option('sheet')}."
        )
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
