"""A graph as readers collect it: text that is not yet numbered or merged."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph import claims
from kg_retriever.graph.arrow import Cells, take, text_array
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.passages import Passage

_ROWS_PER_BLOCK = 100_000
_SHAPES = "(head, relation, tail) or (head, relation, tail, cost)"


@dataclass
class TripleBlock:
    """Triples as three dictionary-encoded columns, which store a repeated id once."""

    heads: pa.DictionaryArray
    relations: pa.DictionaryArray
    tails: pa.DictionaryArray
    literal: bool = False  # the tails are values, not entities
    costs: np.ndarray | None = None  # NaN where none is given
    # "descriptions", "sources" and "properties"
    notes: Mapping[str, Cells] = field(default_factory=dict)

    def where(self, keep: np.ndarray) -> TripleBlock:
        """Only some rows. The columns are encoded again, so that no dropped id stays in them."""
        if keep.all():
            return self
        rows, positions = np.flatnonzero(keep), np.cumsum(keep) - 1
        heads, relations, tails = (
            take(column, rows).dictionary_decode().dictionary_encode()
            for column in (self.heads, self.relations, self.tails)
        )
        costs = None if self.costs is None else self.costs[keep]
        notes = {
            name: cells.where(keep[cells.rows]).moved(positions)
            for name, cells in self.notes.items()
        }
        return TripleBlock(heads, relations, tails, self.literal, costs, notes)


@dataclass
class NameBlock:
    """Entities or relations, and their "labels", "aliases", "descriptions", "types", "sources".

    The first label that an entity is given wins, and any other becomes an alias.
    """

    ids: pa.Array
    notes: Mapping[str, Cells]


class RawGraph:
    """Takes whole blocks from readers of columns, and single rows from the others.

    A row's notes are its optional texts, by name: `claims.COLUMNS` lists them.
    """

    def __init__(self) -> None:
        self.triples: list[TripleBlock] = []
        self.entities: list[NameBlock] = []
        self.relations: list[NameBlock] = []
        self.passages: list[Passage] = []
        self.summaries: list[Passage] = []
        self._edges, self._facts = _Rows(), _Rows()
        self._entities, self._relations = _Rows(), _Rows()

    def add_triple(
        self,
        head: str,
        relation: str,
        tail: str,
        *,
        literal: bool = False,
        cost: float = math.nan,
        **notes: Iterable[str],
    ) -> None:
        rows = self._facts if literal else self._edges
        rows.add((head, relation, tail), notes)
        rows.costs.append(cost)
        if len(rows.keys) == _ROWS_PER_BLOCK:
            self.flush()

    def add_entity(self, entity: str, **notes: Iterable[str]) -> None:
        self._entities.add((entity,), notes)

    def add_relation(self, relation: str, **notes: Iterable[str]) -> None:
        self._relations.add((relation,), notes)

    def extend(self, other: RawGraph) -> None:
        for name in ("triples", "entities", "relations", "passages", "summaries"):
            getattr(self, name).extend(getattr(other, name))

    def flush(self) -> None:
        """Turn the single rows into blocks."""
        for rows, literal in ((self._edges, False), (self._facts, True)):
            if rows.keys:
                columns, costs, notes = rows.drain()
                heads, relations, tails = (column.dictionary_encode() for column in columns)
                given = None if np.isnan(costs).all() else costs
                self.triples.append(TripleBlock(heads, relations, tails, literal, given, notes))
        for rows, blocks in ((self._entities, self.entities), (self._relations, self.relations)):
            if rows.keys:
                (ids,), _, notes = rows.drain()
                blocks.append(NameBlock(ids, notes))


@dataclass
class _Rows:
    """Single rows that are not yet a block."""

    keys: list[tuple[str, ...]] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    notes: dict[str, list[tuple[int, str]]] = field(default_factory=dict)

    def add(self, key: tuple[str, ...], notes: Mapping[str, Iterable[str]]) -> None:
        for name, texts in notes.items():
            for text in texts:
                if text or name == "sources":  # where "" is claims.NO_SOURCE
                    self.notes.setdefault(name, []).append((len(self.keys), text))
        self.keys.append(key)

    def drain(self) -> tuple[list[pa.Array], np.ndarray, dict[str, Cells]]:
        columns = [text_array([key[at] for key in self.keys]) for at in range(len(self.keys[0]))]
        notes = {name: Cells.of(pairs) for name, pairs in self.notes.items()}
        costs = np.array(self.costs, np.float64)
        self.keys, self.costs, self.notes = [], [], {}
        return columns, costs, notes


def raw_graph_of_rows(rows: Iterable[Sequence[Any]]) -> RawGraph:
    """From a user's Python rows. Either every row has a cost, or none has."""
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable) or hasattr(rows, "columns"):
        raise KGRetrieverError(
            f"Triples are rows of {_SHAPES}, not a {type(rows).__name__}. "
            "For a file or a data frame, use load_graph."
        )
    raw, width = RawGraph(), 0
    for number, row in enumerate(rows, 1):
        try:
            cells = _cells(row)
            width = width or len(cells)
            if len(cells) != width:
                raise ValueError("differs in length from row 1. Give every row a cost, or none")
            cost = _cost(cells[3]) if width == 4 else math.nan
            ids = _id(cells[0], "head"), _id(cells[1], "relation"), _id(cells[2], "tail")
        except ValueError as error:
            raise KGRetrieverError(f"Row {number}, {reprlib.repr(row)}, {error}.") from None
        raw.add_triple(*ids, cost=cost)
    return raw


def is_missing(value: object) -> bool:
    """None, NaN, or one of the markers that pandas has for a missing value."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _cells(row: Any) -> Sequence[Any]:
    if type(row) not in (tuple, list):
        is_row = isinstance(row, Iterable) and not isinstance(row, str | bytes | Mapping | Set)
        row = tuple(row) if is_row else ()
    if len(row) not in (3, 4):
        raise ValueError(f"is not a triple. Give {_SHAPES}")
    return row


def _id(value: object, part: str) -> str:
    if not isinstance(value, str):
        if isinstance(value, bytes | list | dict | set):
            raise ValueError(f"has a {type(value).__name__} as its {part}. Give text or a number")
        value = "" if is_missing(value) else value
    text = str(value)
    if not text or text.isspace():
        raise ValueError(f"has no {part}. Fill it in, or leave the row out")
    return text


def _cost(value: Any) -> float:
    try:
        cost = math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        cost = math.nan
    if not 0 <= cost < math.inf:
        raise ValueError("has a bad cost. A cost is a finite number that is not negative")
    return cost


def raw_graph_of(columns: Columns, renamed_sources: Mapping[str, str] = {}) -> RawGraph:
    """The inverse of `build_columns`, for changes that would renumber a graph.

    What each source said stays apart, so that filters still work on the result.
    """
    raw = RawGraph()

    def notes(claim: Claim) -> dict[str, Any]:
        sources = [renamed_sources.get(source, source) for source in claim.get("sources", ())]
        return {name: claim[name] for name in claim if name != "costs"} | {"sources": sources}

    for triple, is_literal in enumerate((columns.tails >= columns.n_entities).tolist()):
        for claim in claims.of_triple(columns, triple):
            cost = min(claim.get("costs", ()), default=math.nan)
            raw.add_triple(*columns.triple(triple), literal=is_literal, cost=cost, **notes(claim))
    for vertex in range(columns.n_entities):
        for claim in claims.of_entity(columns, vertex):
            if any(claim.values()):
                raw.add_entity(columns.ids[vertex], **notes(claim))
    for number, relation in enumerate(columns.relation_ids):
        for claim in claims.of_row(columns, "relation", number):
            if any(claim.values()):
                raw.add_relation(relation, **notes(claim))
        if traits := columns.relation_traits.get(number):
            raw.add_relation(relation, traits=traits)
    raw.flush()
    return raw
