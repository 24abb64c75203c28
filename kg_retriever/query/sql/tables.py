"""The tables that SQL sees. A column is read from the graph only when it is needed."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import from_numpy, take, to_numpy
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import grouped
from kg_retriever.query.schema.periods import Snapshot
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.typed import typed_values
from kg_retriever.query.schema.values import BLANKS
from kg_retriever.query.sql.ontology import ontology_vertices
from kg_retriever.question.language.relation_names import segments

ID, LABEL, ROW = "_id", "_label", "_row"
AS_WRITTEN = "_text"  # ends the name of the column that keeps the cells of a number or a date


@dataclass(eq=False)
class SqlColumn:
    name: str
    read: Callable[[], pa.Array]
    relation: int = -1  # whose facts it holds
    entities: Callable[[], np.ndarray] | None = None  # the vertex that each cell identifies, or -1
    holds_ids: bool = False
    holds_names: bool = False  # the labels of its own rows, or of the entities that it refers to
    refers_to: tuple[str, ...] = ()  # the tables in which its values are found, commonest first
    referred_column: str = ID
    comment: str = ""
    is_hidden: bool = False  # it can be named, but `*` and the schema's text leave it out
    field: Field | None = None  # if its type was found by reading its cells
    read_otherwise: Callable[[int], pa.Array] | None = None  # under one of the field's guesses
    written: SqlColumn | None = None  # its cells as text

    @property
    def unit(self) -> str:
        kind = self.read().type if self.written else pa.large_string()
        has_none = pa.types.is_large_string(kind) or pa.types.is_temporal(kind)
        return "" if has_none or self.field is None else self.field.values.unit

    @property
    def doubt(self) -> str:
        """Why its cells can be read in several ways, if they can."""
        return self.field.values.doubt if self.field and self.field.values.other_readings else ""

    @cached_property
    def unread(self) -> list[str]:
        """The cells that are NULL only because they are no value of its type."""
        if self.written is None or not self.read().null_count:
            return []
        texts = self.written.read().filter(self.read().is_null()).drop_null().to_pylist()
        return [text for text in texts if text.casefold() not in BLANKS]


@dataclass(eq=False)
class SqlTable:
    name: str
    n_rows: int
    find_columns: Callable[[], Iterable[SqlColumn]]
    role: str  # "source" (a database's or a spreadsheet's), "type", "relation" or "whole"
    type: str = ""  # the id of the entity type or the relation that it stands for
    comment: str = ""
    is_listed: bool = True  # False if the other tables say all that it does
    parent: SqlTable | None = field(default=None, repr=False)  # a larger one that has all its rows

    @cached_property
    def columns(self) -> dict[str, SqlColumn]:
        """By their names in lower case."""
        columns: dict[str, SqlColumn] = {}
        found = list(self.find_columns())
        for column in (*found, *(own.written for own in found if own.written)):
            if not (column.is_hidden and column.name.lower() in columns):
                column.name = unused_name(column.name, columns)
                columns[column.name.lower()] = column
        return columns

    @property
    def listed_columns(self) -> list[SqlColumn]:
        return [column for column in self.columns.values() if not column.is_hidden]


class VisibleFacts:
    """The facts that a retriever may show: those of allowed relations that hold at its time."""

    def __init__(self, schema: Schema, barred: set[int], snapshot: Snapshot | None) -> None:
        self.schema, self.store, self.barred = schema, schema.store, barred
        self.columns = columns = schema.store.columns
        self.holds = np.full(len(columns.heads), snapshot is None)
        self.exists = np.ones(len(columns.ids), np.bool_)
        if snapshot:
            self.holds[snapshot.incidence.triples] = True
            self.exists[snapshot.lapsed] = False
        self.is_data = self.exists & ~ontology_vertices(self.store)
        self.holds &= ~np.isin(columns.relations, list(barred))

    @cached_property
    def by_relation(self) -> dict[int, np.ndarray]:
        found = grouped(np.where(self.holds, self.columns.relations, -1))
        return {relation: triples for relation, triples in found.items() if relation >= 0}

    def of_rows(self, rows: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For each relation, the row number and the triple of each of its facts about `rows`."""
        offsets, steps, _, triples = self.store.incidence
        counts = offsets[rows + 1] - offsets[rows]
        slots = np.repeat(offsets[rows] - (counts.cumsum() - counts), counts)
        slots += np.arange(len(slots))
        is_kept = (steps[slots] % 2 == 0) & self.holds[triples[slots]]
        numbers, own = np.repeat(np.arange(len(rows)), counts)[is_kept], triples[slots[is_kept]]
        groups = grouped(self.columns.relations[own])
        return {relation: (numbers[at], own[at]) for relation, at in groups.items()}

    def field(self, triples: np.ndarray) -> Field:
        """Some facts of one relation, to be read as one column."""
        columns, kinds, bases = self.columns, self.schema.kinds, self.schema.bases
        counts = np.bincount(bases[columns.tails[triples]] + 1)
        order = [n - 1 for n in np.argsort(-counts, kind="stable").tolist() if counts[n]]
        targets = [kinds[number] for number in order if number >= 0 <= order[0]]
        kind, relation = kinds[bases[columns.heads[triples[0]]]], columns.relations[triples[0]]
        return Field(-1, kind, int(relation), triples, targets, self.store)

    def entity_columns(self, names: tuple[str, str], vertices: np.ndarray) -> list[SqlColumn]:
        """The ids and the labels of some vertices."""
        ids = partial(picked, self.columns.ids.to_arrow(), vertices)
        return [
            SqlColumn(names[0], ids, entities=lambda: vertices, holds_ids=True),
            SqlColumn(names[1], lambda: picked(self.store.labels, vertices), -1, lambda: vertices),
        ]

    def value_column(self, name: str, own: Field, places: np.ndarray) -> SqlColumn:
        """`places` has, for each row, the place of its fact among the field's, or -1."""

        @cache
        def typed(guess: int) -> pa.Array:
            return picked(typed_values(own, guess), places)

        def texts() -> pa.Array:
            return picked(self.store.texts(self.columns.tails[own.triples]), places)

        column = SqlColumn(name, partial(typed, 0), own.relation, field=own, read_otherwise=typed)
        if own.is_measure:
            column.written = SqlColumn(name + AS_WRITTEN, texts, own.relation, is_hidden=True)
        return column


def picked(values: pa.Array, places: np.ndarray) -> pa.Array:
    """Null where a place is -1."""
    if places.min(initial=0) >= 0:
        return take(values, places)
    is_known = from_numpy((places >= 0).view(np.int8)).cast(pa.bool_())
    indices = from_numpy(places)
    return values.take(pc.if_else(is_known, indices, pa.nulls(len(places), indices.type)))


def spread(n_rows: int, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values in their rows, and -1 in the others."""
    dense = np.full(n_rows, -1, np.int64)
    dense[rows] = values
    return dense


def places_in(wanted: pa.Array, values: pa.Array) -> np.ndarray:
    """Where each wanted value first stands among `values`, or -1."""
    found = pc.index_in(wanted, values, skip_nulls=True)
    known = np.flatnonzero(to_numpy(found.is_valid()))
    return spread(len(wanted), known, to_numpy(found.drop_null()))


def snake_case(name: str) -> str:
    words = " ".join(part for word in name.split() for part in segments(word))
    return re.sub(r"\W+", "_", words.lower()).strip("_") or "unnamed"


def unused_name(name: str, taken: Container[str]) -> str:
    """On one line, and unlike any name that is `taken`. SQL ignores letter case."""
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split()) or "unnamed"
    number, unused = 1, name
    while unused.lower() in taken:
        unused = f"{name}_{(number := number + 1)}"
    return unused
