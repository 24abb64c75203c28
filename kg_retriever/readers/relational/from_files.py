"""Tables of records from files and data frames. Several of them are read as one database."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import Cells, is_filled, take, text_array, to_numpy
from kg_retriever.graph.catalogue import ColumnEntry, TableEntry, unused_name
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, is_listed
from kg_retriever.readers.relational import nesting
from kg_retriever.readers.relational.keys import find_joins, find_primary_key
from kg_retriever.readers.relational.model import LoadedTable
from kg_retriever.readers.relational.tidying import rows_of_data, written_cells
from kg_retriever.readers.relational.to_graph import add_tables
from kg_retriever.readers.source import plain_name
from kg_retriever.readers.tables.row_meaning import is_number_or_date
from kg_retriever.readers.tables.table import Batch, Table
from kg_retriever.readers.values import LONGEST_VECTOR, is_embedding, key_of

# As Spark, Hive, Arrow and DuckDB name the files of one table.
_PART = re.compile(r"(?i)(part|data|chunk|shard)[-_.]?\d.*|[0-9a-f-]{24,}.*|\d+_\d+")
_NUMBERED = re.compile(r"(.*[^\W\d_]{3})[-_ .]*\d[-_ .\dQq]*")


def read_records(given: Sequence[Table], reading: Reading) -> None:
    tables: dict[str, LoadedTable] = {}
    by_name = _by_name(given, reading)
    taken = set(map(str.lower, by_name))
    for name, parts in by_name.items():
        tables[name], *nested = _load(name, parts, reading)
        for inner in nested:  # each comes after the table that holds it
            assert inner.outer is not None
            outer = inner.outer[0]
            if tables.get(outer.name) is outer and _is_wanted(inner.name, reading, is_nested=True):
                inner.name = _take_name(inner.name, outer.name, taken)
                tables[inner.name] = inner
    if not tables:
        raise KGRetrieverError("Every table is excluded, so there is nothing to read.")
    for table in tables.values():
        table.hide_secrets(reading)
        table.primary_key = find_primary_key(table)
    find_joins(tables, reading)
    for table in tables.values():
        nesting.add_key_to_outer(table)
    _add_common_types(tables, reading)
    add_tables(tables, reading)
    reading.note("layout", f"one record a row in {', '.join(tables)}")


def _by_name(given: Sequence[Table], reading: Reading) -> dict[str, list[Table]]:
    """Files with the same name and columns, as in one folder for each year, are one table."""
    groups: dict[tuple[str, ...], list[Table]] = defaultdict(list)
    for table in given:
        groups[_title(table, len(given) > 1), *table.header or ()].append(table)
    uses = Counter(title.lower() for title, *_ in groups)
    found, taken = {}, set[str]()
    for (title, *_), parts in groups.items():
        if _is_wanted(title, reading):
            path = PurePath(parts[0].name.partition(", sheet ")[0])
            outer = path.parent.name if path.stem == title else path.stem
            name = f"{outer}_{title}" if uses[title.lower()] > 1 else title
            found[_take_name(name, outer, taken)] = parts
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


def _take_name(name: str, outer: str, taken: set[str]) -> str:
    """A name that is `taken` gets that of what holds it in front, or else a number behind."""
    name = unused_name(f"{outer}_{name}" if outer and name.lower() in taken else name, taken)
    taken.add(name.lower())
    return name


def _load(name: str, parts: list[Table], reading: Reading) -> list[LoadedTable]:
    """The table, and then those of the records that are nested in it."""
    batches = [batch for part in parts for batch in part.batches if len(batch)]
    header = [" ".join(title.split()) for title in parts[0].header or [""] * parts[0].width]
    table, taken = LoadedTable(name, sum(map(len, batches))), set[str]()
    titles = [_take_name(title or f"column_{at + 1}", "", taken) for at, title in enumerate(header)]
    if parts[0].header is None and reading.options.header is None:
        reading.warn(
            f"{parts[0].name} seems to have no header, so its columns are numbered. If its first "
            f"row names them, pass {option('header', True)}."
        )
    if not parts[0].is_typed:
        _add_written(table, header, titles, batches, reading)
        return [table]
    tables = [table]
    for at, title in enumerate(titles):
        if is_embedding(title) or key_of(title).startswith("indexlevel"):  # as pandas saves one
            reading.note("unused", f"{name}.{title}")
        else:
            tables += _add_typed(table, title, batches, at, reading)
    return tables


def _add_written(
    table: LoadedTable, header: list[str], titles: list[str], batches: list[Batch], reading: Reading
) -> None:
    """From CSV or a sheet, where an empty cell is NULL and no column has a declared type."""
    columns = [
        pa.concat_arrays([text_array([]), *(batch.text(at) for batch in batches)])
        for at in range(len(header))
    ]
    kept = np.flatnonzero(rows_of_data(table.name, header, columns, reading))
    if len(kept) < table.n_rows:
        columns, table.n_rows = [take(column, kept) for column in columns], len(kept)
    # pandas and R save the row numbers in a first column that has no name.
    is_numbered = columns[0][:3].to_pylist() in (["0", "1", "2"], ["1", "2", "3"])
    start = int(is_numbered and header[0] in ("", "Unnamed: 0"))
    for _, run in groupby(range(start, len(header)), lambda at: header[at] or at):
        alike = {n: written_cells(f"{table.name}.{titles[n]}", columns[n], reading) for n in run}
        if len(alike) > 1 and _is_one_list(alike[min(alike)], alike[max(alike)]):
            joined = Cells.joined(alike.values()).sorted_by_row()
            table.add(ColumnEntry(titles[min(alike)], is_list=True), joined)
            continue
        for at, cells in alike.items():
            if is_embedding(header[at]):
                reading.note("unused", f"{table.name}.{header[at]}")
            elif header[at] or len(cells.rows):
                declared = "number" if _is_stored_as_numbers(batches, at) else ""
                table.add(ColumnEntry(titles[at], declared=declared), cells)
                nesting.add_json_keys(table, titles[at], reading)


def _is_stored_as_numbers(batches: list[Batch], at: int) -> bool:
    """Whether a sheet has this column's numbers as numbers, so that 1.125 is surely a fraction."""
    values = [value for batch in batches if not batch.is_flat(at) for value in batch.columns[at]]
    is_written = (isinstance(value, str) and is_number_or_date(value) for value in values)
    return float in set(map(type, values)) and not any(is_written)


def _is_one_list(first: Cells, last: Cells) -> bool:
    """Neighbours of one name that fill up from the left are a list, as Jira's Labels are. Full
    columns of numbers, such as two teams' scores, are not."""
    are_numbers = all(map(is_number_or_date, first.values[:20].to_pylist()))
    is_ragged = len(last.rows) < len(first.rows)
    return bool(np.isin(last.rows, first.rows).all()) and (is_ragged or not are_numbers)


def _add_typed(
    table: LoadedTable, title: str, batches: list[Batch], at: int, reading: Reading
) -> list[LoadedTable]:
    """From Parquet, JSON or a data frame, whose values are kept just as they are."""
    if not (batches and all(batch.is_flat(at) for batch in batches)):
        values = [value for batch in batches for value in batch.python_values(at)]
        first = next((value for value in values if isinstance(value, list | np.ndarray)), [])
        if len(first) > LONGEST_VECTOR and isinstance(first[0], float | np.floating):
            reading.note("unused", f"{table.name}.{title}")
            return []
        return nesting.add_values(table, ColumnEntry(title), values, reading)
    parts: list[pa.Array] = [batch.columns[at] for batch in batches]
    texts = pa.concat_arrays([batch.exact_text(at) for batch in batches])
    is_text = "string" in str(parts[0].type)
    is_valid = np.concatenate([to_numpy(part.is_valid()) for part in parts])
    cells = Cells(np.arange(len(texts)), texts).where(is_valid if is_text else is_filled(texts))
    column = ColumnEntry(title, declared="" if is_text else str(parts[0].type))
    table.add(nesting.as_quoted(column, cells) if is_text else column, cells)
    nesting.add_json_keys(table, title, reading)
    return []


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
            columns = tuple(replace(column, type="") for column in family[0].columns.values())
            hidden = {name for table in family for name in table.hidden}
            reading.tables.append(TableEntry(stem, columns).without(hidden))
