"""Tables of records from files and data frames. Several of them are read as one database."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, groupby
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import Cells, is_filled, take, text_array, to_numpy
from kg_retriever.graph.catalogue import ColumnEntry, TableEntry
from kg_retriever.readers import names
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, is_listed
from kg_retriever.readers.relational.hiding import hide_columns
from kg_retriever.readers.relational.keys import find_joins, find_primary_key
from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.relational.nesting import add_cells, add_json_keys, add_values
from kg_retriever.readers.relational.tidying import rows_of_data, written_cells
from kg_retriever.readers.relational.to_graph import add_tables
from kg_retriever.readers.source import plain_name
from kg_retriever.readers.tables.row_meaning import is_number_or_date
from kg_retriever.readers.tables.table import Batch, Table
from kg_retriever.readers.values import is_embedding, key_of

# As Spark, Hive, Arrow and DuckDB name the files of one table.
_PART = re.compile(r"(?i)(part|data|chunk|shard)[-_.]?\d.*|[0-9a-f-]{24,}.*|\d+_\d+")
_NUMBERED = re.compile(r"(.*[^\W\d_]{3})[-_ .]*\d[-_ .\dQq]*")
_LONGEST_VECTOR = 64  # a longer list of floats is an embedding


def read_records(given: Sequence[Table], reading: Reading) -> None:
    tables: dict[str, LoadedTable] = {}
    for name, parts in _by_name(given, reading).items():
        table, *nested = _record_tables(name, parts, reading)
        tables[name] = table
        for inner in nested:  # each comes after the table that holds it
            assert inner.outer is not None
            outer = inner.outer[0]
            is_wanted = tables.get(outer.name) is outer and _is_wanted(inner.name, reading, True)
            if is_wanted:
                inner.name = _unused_name(
                    inner.name, outer.name, {*tables, *(t.title for t in given)}
                )
                tables[inner.name] = inner
    if not tables:
        raise KGRetrieverError("Every table is excluded, so there is nothing to read.")
    for table in tables.values():
        hide_columns(table, reading)
        table.primary_key = find_primary_key(table)
    find_joins(tables, reading)
    _add_common_types(tables, reading)
    add_tables(tables, reading)
    reading.note("layout", f"one record a row in {', '.join(tables)}")


def _by_name(given: Sequence[Table], reading: Reading) -> dict[str, list[Table]]:
    """Files with the same name and columns, as in one folder for each year, are one table."""
    groups: dict[tuple[str, ...], list[Table]] = defaultdict(list)
    for table in given:
        groups[_title(table, len(given) > 1), *table.header or ()].append(table)
    uses = Counter(title.lower() for title, *_ in groups)
    found: dict[str, list[Table]] = {}
    for (title, *_), parts in groups.items():
        if _is_wanted(title, reading):
            path = PurePath(parts[0].name.partition(", sheet ")[0])
            outer = path.parent.name if path.stem == title else path.stem
            name = f"{outer}_{title}" if uses[title.lower()] > 1 else title
            found[_unused_name(name, outer, set(found))] = parts
    return found


def _title(table: Table, is_one_of_many: bool) -> str:
    """The name of its key or sheet, or else of its file, or of the folder whose part it is."""
    path = PurePath(table.name.partition(", sheet ")[0])
    stem = path.name[: len(plain_name(path.name).stem)]
    if is_one_of_many and _PART.fullmatch(stem):
        stem = next((folder for folder in path.parts[-2::-1] if "=" not in folder), stem)
    is_an_object = re.fullmatch(r"the \w+", table.name)
    title = table.title or ("records" if is_an_object else stem)
    return " ".join(title.replace(",", " ").split()) or "records"  # a comma parts an entity's types


def _is_wanted(name: str, reading: Reading, is_nested: bool = False) -> bool:
    options = reading.options
    is_included = is_listed(options.include_tables, name, seen=reading.listed)
    is_excluded = is_listed(options.exclude_tables, name, seen=reading.listed)
    if is_excluded or not (is_included or is_nested or options.include_tables is None):
        reading.note("unused", f"table {name}")
        return False
    return True


def _unused_name(name: str, outer: str, taken: set[str]) -> str:
    taken = {other.lower() for other in taken}
    numbered = (f"{name}_{number}" for number in range(2, len(taken) + 3))
    names = chain([name], [f"{outer}_{name}"] * bool(outer), numbered)
    return next(other for other in names if other.lower() not in taken)


def _record_tables(name: str, parts: list[Table], reading: Reading) -> list[LoadedTable]:
    """The table, and then those of the records that are nested in it."""
    batches = [batch for part in parts for batch in part.batches if len(batch)]
    header = [" ".join(title.split()) for title in parts[0].header or [""] * parts[0].width]
    table = LoadedTable(name, sum(map(len, batches)))
    if parts[0].header is None and reading.options.header is None:
        reading.warn(
            f"{parts[0].name} seems to have no header, so its columns are numbered. If its first "
            f"row names them, pass {option('header', True)}."
        )
    if parts[0].is_written:
        _add_written(table, header, batches, reading)
        return [table]
    nested = []
    for at, title in enumerate(_distinct_titles(header)):
        if is_embedding(title) or _is_an_index(header, at, ()):
            reading.note("unused", f"{name}.{title}")
        else:
            nested += _add_typed(table, title, batches, at, reading)
    return [table, *nested]


def _add_written(
    table: LoadedTable, header: list[str], batches: list[Batch], reading: Reading
) -> None:
    """From CSV or a sheet, where an empty cell is NULL and no column has a declared type."""
    columns = [
        pa.concat_arrays([text_array([]), *(batch.text(at) for batch in batches)])
        for at in range(len(header))
    ]
    kept = np.flatnonzero(rows_of_data(table.name, header, columns, reading))
    if len(kept) < table.n_rows:
        columns, table.n_rows = [take(column, kept) for column in columns], len(kept)
    titles = _distinct_titles(header)
    for _, run in groupby(range(len(header)), lambda at: header[at] or at):
        positions = list(run)
        cells = [
            written_cells(f"{table.name}.{titles[at]}", columns[at], reading) for at in positions
        ]
        if len(positions) > 1 and _is_one_list(cells):
            joined = Cells.joined(cells)
            order = np.argsort(joined.rows, kind="stable")
            column = ColumnEntry(titles[positions[0]], is_list=True)
            table.add(column, Cells(joined.rows[order], take(joined.values, order)))
            continue
        for at, column_cells in zip(positions, cells, strict=True):
            if is_embedding(header[at]):
                reading.note("unused", f"{table.name}.{header[at]}")
            elif (header[at] or len(column_cells.rows)) and not _is_an_index(
                header, at, column_cells.values[:3]
            ):
                types = {type(value) for batch in batches for value in _python_values(batch, at)}
                is_native = float in types and not any(
                    isinstance(value, str) and is_number_or_date(value)
                    for batch in batches
                    for value in _python_values(batch, at)
                )
                table.add(ColumnEntry(titles[at], declared="number" * is_native), column_cells)
                add_json_keys(table, titles[at], reading)


def _python_values(batch: Batch, at: int) -> Sequence[Any]:
    return () if isinstance(batch.columns[at], pa.Array) else batch.columns[at]


def _is_one_list(columns: list[Cells]) -> bool:
    """Neighbours of one name that fill up from the left are a list, as Jira's Labels are. Full
    columns of numbers, such as two teams' scores, are not."""
    first, last = columns[0], columns[-1]
    are_numbers = all(map(is_number_or_date, first.values[:20].to_pylist()))
    is_ragged = len(last.rows) < len(first.rows)
    return bool(np.isin(last.rows, first.rows).all()) and (is_ragged or not are_numbers)


def _add_typed(
    table: LoadedTable, title: str, batches: list[Batch], at: int, reading: Reading
) -> list[LoadedTable]:
    """From Parquet, JSON or a data frame, whose values are kept just as they are."""
    parts = [batch.columns[at] for batch in batches]
    if not all(isinstance(part, pa.Array) and not pa.types.is_nested(part.type) for part in parts):
        values = [value for batch in batches for value in batch.python_values(at)]
        first = next((value for value in values if isinstance(value, list | np.ndarray)), [])
        if len(first) > _LONGEST_VECTOR and isinstance(first[0], float | np.floating):
            reading.note("unused", f"{table.name}.{title}")
            return []
        return add_values(table, ColumnEntry(title), values, reading)
    if not parts:
        table.add(ColumnEntry(title), Cells.of([]))
        return []
    texts = pa.concat_arrays([batch.exact_text(at) for batch in batches])
    declared = str(parts[0].type)  # type: ignore[union-attr]
    is_text = "string" in declared
    valid = np.concatenate([to_numpy(pc.is_valid(part)) for part in parts])
    cells = Cells(np.arange(len(texts)), texts).where(valid if is_text else is_filled(texts))
    add_cells(table, ColumnEntry(title, declared="" if is_text else declared), cells, is_text)
    add_json_keys(table, title, reading)
    return []


def _distinct_titles(header: list[str]) -> list[str]:
    """SQL tells no "Name" from "name", so neither do these."""
    titles: dict[str, str] = {}
    for at, title in enumerate(header):
        name = title or f"column_{at + 1}"
        numbered = (f"{name}_{number}" for number in range(2, len(header) + 2))
        name = next(
            candidate for candidate in chain([name], numbered) if candidate.lower() not in titles
        )
        titles[name.lower()] = name
    return list(titles.values())


def _is_an_index(header: list[str], at: int, firsts: Any) -> bool:
    """The row numbers that pandas and R save with a frame, in a column with no name."""
    key = key_of(header[at])
    if key.startswith("indexlevel"):
        return True
    is_unnamed = names.is_row_number(key) and header[at] in ("", "Unnamed: 0") and at == 0
    return is_unnamed and [cell.as_py() for cell in firsts] in (["0", "1", "2"], ["1", "2", "3"])


def _add_common_types(tables: dict[str, LoadedTable], reading: Reading) -> None:
    """sales_2023 and sales_2024, with the same columns, are also both of the type sales."""
    families = defaultdict(list)
    for table in tables.values():
        if (numbered := _NUMBERED.fullmatch(table.name)) and numbered[1].lower() != "sheet":
            families[numbered[1], *table.columns].append(table)
    stems = Counter(stem for stem, *_ in families)
    for (stem, *_), family in families.items():
        if len(family) > 1 and stems[stem] == 1 and stem not in tables:
            for table in family:
                table.parents = (stem,)
            columns = (replace(column, type="") for column in family[0].columns.values())
            entry = TableEntry(stem, tuple(columns), foreign_keys=())
            reading.tables.append(entry.without({n for member in family for n in member.hidden}))
