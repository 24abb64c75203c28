"""What is known of the tables that a graph was read from: their columns, types and keys.

The catalogue holds names only. Every cell is in the graph, where `table_cells` finds it again, so
an update, a filter or a withheld secret needs no second copy to be kept in step.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

ROW_ID = "_id"  # what a key refers to if the other table has no key column
LIST_ITEM = "item "  # a triple's description is "item 1 item 3" if a list has its value twice
_TEXT_TYPES = re.compile(r"(?i)char|text|clob|string|utf8|enum|uuid")


@dataclass(frozen=True)
class ColumnEntry:
    name: str  # also the id of the relation that holds its cells
    type: str = ""  # one of `column_types`; "" until it has been found from the cells
    declared: str = ""  # in the source's own words, such as "VARCHAR(20)"
    comment: str = ""
    is_list: bool = False
    part_of: str = ""  # the JSON column of which this is a key

    @property
    def is_declared_text(self) -> bool:
        """True if the source says that this is text, so that "00501" is no number."""
        return _TEXT_TYPES.search(self.declared) is not None


@dataclass(frozen=True)
class ForeignKey:
    columns: tuple[str, ...]
    table: str
    referred: tuple[str, ...]
    relation: str = ""  # of the edges that stand for it
    is_inferred: bool = False  # found from names and values, and not declared


@dataclass(frozen=True)
class TableEntry:
    """Its rows are entities of the type `name`, with ids such as `name:key` or `name#3`."""

    name: str
    columns: tuple[ColumnEntry, ...] = ()
    primary_key: tuple[str, ...] = ()
    foreign_keys: tuple[ForeignKey, ...] = ()
    comment: str = ""
    parents: tuple[str, ...] = ()  # the tables that it inherits from, which show its rows too
    is_view: bool = False
    is_redundant: bool = False  # a view that only joins tables; it is kept for SQL alone

    def column(self, name: str) -> ColumnEntry | None:
        return next((column for column in self.columns if column.name == name), None)

    def without(self, columns: Collection[str]) -> TableEntry:
        """Without some columns, and the keys that they are part of."""
        gone = {*columns, *(column.name for column in self.columns if column.part_of in columns)}
        return replace(
            self,
            columns=tuple(column for column in self.columns if column.name not in gone),
            primary_key=self.primary_key if gone.isdisjoint(self.primary_key) else (),
            foreign_keys=tuple(key for key in self.foreign_keys if gone.isdisjoint(key.columns)),
        )

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> TableEntry:
        table = _with_tuples(values)
        table["columns"] = tuple(ColumnEntry(**column) for column in table["columns"])
        table["foreign_keys"] = tuple(ForeignKey(**_with_tuples(k)) for k in table["foreign_keys"])
        return cls(**table)


def merged_catalogue(
    old: Iterable[TableEntry], added: Iterable[TableEntry], relations: Collection[str]
) -> tuple[TableEntry, ...]:
    """The catalogue after an update that added triples of these `relations`.

    The new cells may not be of their column's type, so those types are found again when needed.
    """
    tables = {table.name: table for table in old}
    for name, table in tables.items():
        columns = (replace(c, type="") if c.name in relations else c for c in table.columns)
        tables[name] = replace(table, columns=tuple(columns))
    for table in added:
        if known := tables.get(table.name):
            names = {column.name for column in known.columns}
            table = replace(
                known,
                columns=(*known.columns, *(c for c in table.columns if c.name not in names)),
                foreign_keys=tuple(dict.fromkeys((*known.foreign_keys, *table.foreign_keys))),
            )
        tables[table.name] = table
    return tuple(tables.values())


def unused_name(name: str, taken: Container[str]) -> str:
    """With a number behind it if it is `taken`. Those are in lower case, as SQL ignores case."""
    number, unused = 1, name
    while unused.lower() in taken:
        number += 1
        unused = f"{name}_{number}"
    return unused


def _with_tuples(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
