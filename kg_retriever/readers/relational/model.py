"""A table of records in memory. Every source of records is first brought into this form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import Cells, take, text_array
from kg_retriever.graph.catalogue import ROW_ID, ColumnEntry, ForeignKey
from kg_retriever.graph.column_types import column_type


@dataclass(eq=False)
class LoadedTable:
    name: str
    n_rows: int
    columns: dict[str, ColumnEntry] = field(default_factory=dict)
    cells: dict[str, Cells] = field(default_factory=dict)  # sorted by row; NULL has no cell
    primary_key: tuple[str, ...] = ()
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    comment: str = ""
    parents: tuple[str, ...] = ()
    is_view: bool = False
    is_redundant: bool = False  # see `TableEntry`
    is_ordered: bool = True  # False for a database, which may return its rows in any order
    hidden: set[str] = field(default_factory=set)  # withheld columns, which only serve to join rows
    # How the source compares keys, by column. None for a server, whose rules are not known.
    collations: dict[str, str] | None = field(default_factory=dict)
    # For records that were nested in others: that table, and the row in it of each of these.
    # The first foreign key stands for this.
    outer: tuple[LoadedTable, np.ndarray] | None = None
    ids: pa.Array = field(default_factory=lambda: text_array([]))

    def add(self, column: ColumnEntry, cells: Cells) -> None:
        is_list = column.is_list or bool((np.diff(cells.rows) == 0).any())
        found = column.type or column_type(column, cells.values)
        self.columns[column.name] = replace(column, type=found, is_list=is_list)
        self.cells[column.name] = cells

    def spelled(self, names: Iterable[str]) -> tuple[str, ...]:
        """As the table spells these columns. SQLite and users may write them in another case."""
        known = {name.lower(): name for name in self.columns}
        return tuple(n if n in self.columns else known.get(n.lower(), n) for n in names)

    def texts(self, name: str) -> pa.Array:
        """One text for each row: "" for NULL, and the first member of a list."""
        if name == ROW_ID and name not in self.cells:
            return self.ids
        return one_text_a_row(self.cells.get(name) or Cells.of([]), self.n_rows)

    def has_values(self, names: Sequence[str]) -> np.ndarray:
        """Which rows have no NULL in these columns."""
        counts = np.zeros(self.n_rows, np.int32)
        for name in names:
            counts[self.cells[name].rows if name in self.cells else []] += 1
        return counts == len(names)

    def is_unique(self, name: str) -> bool:
        """Whether every row has one value in this column, and no two have the same."""
        values = self.cells[name].values
        if len(values) != self.n_rows or self.columns[name].is_list:
            return False
        return all(len(pc.unique(some)) == len(some) for some in (values[:1000], values))

    def take_rows(self, rows: np.ndarray) -> None:
        self.cells = {name: cells.picked(rows) for name, cells in self.cells.items()}
        self.n_rows = len(rows)


def one_text_a_row(cells: Cells, n_rows: int) -> pa.Array:
    if len(cells.rows) == n_rows and (np.diff(cells.rows) == 1).all():
        return cells.values
    positions = np.full(n_rows, len(cells.rows))
    positions[cells.rows[::-1]] = np.arange(len(cells.rows))[::-1]
    return take(pa.concat_arrays([cells.values, text_array([""])]), positions)


def table_named(name: str, tables: dict[str, LoadedTable]) -> LoadedTable | None:
    others = (table for other, table in tables.items() if other.lower() == name.lower())
    return tables.get(name) or next(others, None)


def concatenated(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    """For each row, its texts and the constant ones, joined."""
    texts = (
        text_array([part])[0] if isinstance(part, str) else part for part in (*parts, separator)
    )
    return pc.binary_join_element_wise(*texts)
