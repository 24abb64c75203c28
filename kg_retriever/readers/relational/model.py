"""A table of records in memory. Every source of records is first brought into this form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import TEXT, Cells, concatenated, from_numpy
from kg_retriever.graph.catalogue import ROW_ID, ColumnEntry, ForeignKey
from kg_retriever.graph.column_types import column_type
from kg_retriever.readers.credentials import SETTING_NAMES, is_secret_name
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import first_named, key_of


@dataclass(eq=False)
class LoadedTable:
    """`TableEntry` explains the fields that it shares with this."""

    name: str
    n_rows: int
    columns: dict[str, ColumnEntry] = field(default_factory=dict)
    cells: dict[str, Cells] = field(default_factory=dict)  # sorted by row; NULL has no cell
    primary_key: tuple[str, ...] = ()
    foreign_keys: list[ForeignKey] = field(default_factory=list)
    comment: str = ""
    parents: tuple[str, ...] = ()
    is_view: bool = False
    is_redundant: bool = False
    is_ordered: bool = True  # False for a database, which may return its rows in any order
    hidden: set[str] = field(default_factory=set)  # withheld columns, which only serve to join rows
    # How the source compares keys, by column. None for a server, whose rules are not known.
    collations: dict[str, str] | None = field(default_factory=dict)
    # For records that were nested in others: that table, and the row in it of each of these.
    outer: tuple[LoadedTable, np.ndarray] | None = None

    def add(self, column: ColumnEntry, cells: Cells) -> None:
        is_list = column.is_list or bool((np.diff(cells.rows) == 0).any())
        found = column.type or column_type(column, cells.values)
        self.columns[column.name] = replace(column, type=found, is_list=is_list)
        self.cells[column.name] = cells

    @property
    def visible_key(self) -> tuple[str, ...]:
        return self.primary_key if self.hidden.isdisjoint(self.primary_key) else ()

    @property
    def referring_columns(self) -> set[str]:
        return {name for key in self.foreign_keys for name in key.columns}

    def spelled(self, names: Iterable[str]) -> tuple[str, ...]:
        """As the table spells these columns. SQLite and users may write them in another case."""
        known = {name.lower(): name for name in self.columns}
        return tuple(n if n in self.columns else known.get(n.lower(), n) for n in names)

    def row_numbers(self) -> pa.Array:
        return from_numpy(np.arange(1, self.n_rows + 1)).cast(TEXT)

    def column(self, name: str) -> Cells:
        """`ROW_ID` gives the ids that the rows have if there is no key."""
        if name == ROW_ID and name not in self.cells:
            return Cells.filled(concatenated(f"{self.name}#", self.row_numbers()))
        return self.cells.get(name) or Cells.of([])

    def texts(self, name: str) -> pa.Array:
        """One text for each row: "" for NULL, and the first member of a list."""
        return self.column(name).one_a_row(self.n_rows)

    def rows_with(self, names: Sequence[str]) -> np.ndarray:
        """The rows that have no NULL in these columns."""
        counts = np.zeros(self.n_rows, np.int32)
        for name in names:
            counts[self.column(name).rows] += 1
        return np.flatnonzero(counts == len(names))

    def is_unique(self, name: str) -> bool:
        """Whether every row has one value in this column, and no two have the same."""
        values = self.cells[name].values
        if len(values) != self.n_rows or self.columns[name].is_list:
            return False
        return all(len(pc.unique(some)) == len(some) for some in (values[:1000], values))

    def hide_secrets(self, reading: Reading) -> bool:
        """Hide credentials and excluded columns, before any of them can become a row's name.

        Returns whether anything of the table is withheld.
        """
        has_lost_cells = False
        for name, cells in self.cells.items():
            qualified, prefix = f"{self.name}.{name}", name[: name.rfind(".") + 1]
            if not reading.keeps(self.name, name, cells.values[:200].to_pylist()):
                self.hidden.add(name)
            elif key_of(name).endswith("value") and not reading.includes(qualified, name):
                # Where a table lists settings, a row's name tells that its value is a secret.
                beside = (n.removeprefix(prefix) for n in self.columns if n.startswith(prefix))
                naming = first_named(beside, SETTING_NAMES)
                settings = self.texts(prefix + naming).to_pylist() if naming else []
                if (is_secret := np.array(list(map(is_secret_name, settings)), bool)).any():
                    self.cells[name], has_lost_cells = cells.where(~is_secret[cells.rows]), True
                    reading.withhold(f"some of {qualified}")
        return has_lost_cells or bool(self.hidden)


def resolve_keys(tables: dict[str, LoadedTable]) -> None:
    """Spell each foreign key's names as their tables do, and hide those that repeat a secret."""
    by_name = {name.lower(): table for name, table in tables.items()}
    links = []
    for table in tables.values():
        for at, key in enumerate(table.foreign_keys):
            if target := tables.get(key.table) or by_name.get(key.table.lower()):
                referred = target.spelled(key.referred or target.primary_key)
                table.foreign_keys[at] = replace(key, table=target.name, referred=referred)
                pairs = zip(key.columns, referred, strict=False)
                links += [(table, target, ours, theirs) for ours, theirs in pairs]
    is_changed = True
    while is_changed:  # a chain of keys may lead to a hidden column
        is_changed = False
        for table, target, ours, theirs in links:
            if theirs in target.hidden and ours not in table.hidden:
                table.hidden.add(ours)
                is_changed = True
