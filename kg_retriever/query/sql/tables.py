"""The tables that SQL sees. A column is read from the graph only when it is needed."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa

from kg_retriever.graph.arrow import take_or_null
from kg_retriever.graph.catalogue import unused_name
from kg_retriever.query.schema.entity_types import grouped
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.periods import Snapshot
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.store import Store
from kg_retriever.query.schema.typed import typed_values
from kg_retriever.query.schema.values import BLANKS
from kg_retriever.question.language.relation_names import segments

ID, LABEL, ROW = "_id", "_label", "_row"
AS_WRITTEN = "_text"  # ends the name of the column that keeps the cells of a number or a date
_TYPE_NAMES = {
    **{"large_string": "VARCHAR", "int": "BIGINT", "double": "DOUBLE", "decimal": "DECIMAL"},
    **{"bool": "BOOLEAN", "date": "DATE", "timestamp": "TIMESTAMP", "time": "TIME"},
    "duration": "INTERVAL",
}
RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_W3 = r"http://www\.w3\.org/"
# What has one of these types, or is the subject of one of these relations, defines a term.
_DEFINING_TYPE = re.compile(
    rf"{_W3}(ns/shacl#|2000/01/rdf-schema#(Class|Datatype)|1999/02/22-rdf-syntax-ns#Property"
    r"|2002/07/owl#(?!NamedIndividual|Thing))"
)
_DEFINING_RELATION = re.compile(rf"{_W3}(ns/shacl#|2000/01/rdf-schema#(sub\w+Of|domain|range))")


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
        arrow_type = self.read().type if self.written else pa.large_string()
        has_none = pa.types.is_large_string(arrow_type) or pa.types.is_temporal(arrow_type)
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
    is_redundant: bool = False  # a view that only joins tables
    parent: SqlTable | None = field(default=None, repr=False)  # a larger one that has all its rows

    @cached_property
    def columns(self) -> dict[str, SqlColumn]:
        """By their names in lower case."""
        columns: dict[str, SqlColumn] = {}
        found = list(self.find_columns())
        for column in (*found, *(each.written for each in found if each.written)):
            if not (column.is_hidden and column.name.lower() in columns):
                column.name = sql_name(column.name, columns)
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
        self.is_data = self.exists & ~_ontology_vertices(self.store)
        self.holds &= ~np.isin(columns.relations, list(barred))

    @cached_property
    def by_relation(self) -> dict[int, np.ndarray]:
        found = grouped(np.where(self.holds, self.columns.relations, -1))
        return {relation: triples for relation, triples in found.items() if relation >= 0}

    @property
    def stored_relations(self) -> list[int]:
        """Without those that the schema makes of the edges' properties."""
        return [r for r in self.by_relation if r < len(self.store.graph.columns.relation_ids)]

    def of_rows(self, rows: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For each relation, the row number and the triple of each of its facts about `rows`."""
        offsets, steps, _, triples = self.store.incidence
        counts = offsets[rows + 1] - offsets[rows]
        slots = np.repeat(offsets[rows] - (counts.cumsum() - counts), counts)
        slots += np.arange(len(slots))
        is_kept = (steps[slots] % 2 == 0) & self.holds[triples[slots]]
        numbers = np.repeat(np.arange(len(rows)), counts)[is_kept]
        kept_triples = triples[slots[is_kept]]
        groups = grouped(self.columns.relations[kept_triples])
        return {relation: (numbers[at], kept_triples[at]) for relation, at in groups.items()}

    def commonest_types(self, vertices: np.ndarray) -> list[int]:
        """The numbers of their base types, commonest first. -1 stands for literals."""
        counts = np.bincount(self.schema.bases[vertices] + 1)
        return [n - 1 for n in np.argsort(-counts, kind="stable").tolist() if counts[n]]

    def field(self, triples: np.ndarray) -> Field:
        """Some facts of one relation, to be read as one column."""
        columns, entity_types, bases = self.columns, self.schema.types, self.schema.bases
        order = self.commonest_types(columns.tails[triples])
        targets = [entity_types[number] for number in order if number >= 0] if order[0] >= 0 else []
        entity_type, relation = (
            entity_types[bases[columns.heads[triples[0]]]],
            columns.relations[triples[0]],
        )
        return Field(-1, entity_type, int(relation), triples, targets, self.store)

    def entity_columns(self, id: str, label: str, vertices: np.ndarray) -> list[SqlColumn]:
        """Columns of these two names, with the ids and the labels of some vertices."""
        ids = partial(take_or_null, self.columns.ids.to_arrow(), vertices)
        labels = partial(take_or_null, self.store.labels, vertices)
        return [
            SqlColumn(id, ids, entities=lambda: vertices, holds_ids=True),
            SqlColumn(label, labels, entities=lambda: vertices),
        ]

    def hidden_identity(self, vertices: np.ndarray) -> list[SqlColumn]:
        """`_id` and `_label`, which must be named, so that `SELECT *` leaves them out."""
        return [replace(c, is_hidden=True) for c in self.entity_columns(ID, LABEL, vertices)]

    def value_column(self, name: str, size: int, at: np.ndarray, triples: np.ndarray) -> SqlColumn:
        """A typed column of `size` rows, in which row `at[i]` has the tail of `triples[i]`."""
        its_field, positions = self.field(triples), spread(size, at, np.arange(len(at)))

        @cache
        def typed(guess: int) -> pa.Array:
            return take_or_null(typed_values(its_field, guess), positions)

        def texts() -> pa.Array:
            return take_or_null(self.store.texts(self.columns.tails[triples]), positions)

        column = SqlColumn(
            name, partial(typed, 0), its_field.relation, field=its_field, read_otherwise=typed
        )
        if its_field.is_measure:
            column.written = SqlColumn(name + AS_WRITTEN, texts, its_field.relation, is_hidden=True)
        return column


def _ontology_vertices(store: Store) -> np.ndarray:
    """A mask of an RDF file's classes, properties and shapes, unless it has nothing else."""
    columns = store.columns
    mask = np.zeros(len(columns.ids), np.bool_)
    if RDF_TYPE not in store.relation_ids:
        return mask
    typing = np.flatnonzero(columns.relations == store.relation_ids.index(RDF_TYPE))
    instances, classes = columns.heads[typing], columns.tails[typing]
    defining = [c for c in np.unique(classes).tolist() if _DEFINING_TYPE.match(columns.ids[c])]
    defines = np.array([bool(_DEFINING_RELATION.match(id)) for id in store.relation_ids])
    mask[classes] = mask[instances[np.isin(classes, defining)]] = True
    mask[columns.heads[defines[columns.relations]]] = True
    mask[store.records.start : store.records.stop] = False
    return mask if not mask[instances].all() else np.zeros_like(mask)


def spread(n_rows: int, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values in their rows, and -1 in the others."""
    dense = np.full(n_rows, -1, np.int64)
    dense[rows] = values
    return dense


def type_name(arrow_type: pa.DataType) -> str:
    if pa.types.is_large_list(arrow_type):
        return f"{type_name(arrow_type.value_type)}[]"
    names = (name for start, name in _TYPE_NAMES.items() if str(arrow_type).startswith(start))
    return next(names, "VARCHAR")


def snake_case(name: str) -> str:
    words = " ".join(part for word in name.split() for part in segments(word))
    return re.sub(r"\W+", "_", words.lower()).strip("_") or "unnamed"


def sql_name(name: str, taken: Container[str]) -> str:
    """On one line, and unlike any name that is `taken`."""
    printable = "".join(c if c.isprintable() else " " for c in name)
    return unused_name(" ".join(printable.split()) or "unnamed", taken)
