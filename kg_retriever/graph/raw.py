"""A graph as readers collect it: text that is not yet numbered or merged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from kg_retriever.graph import claims
from kg_retriever.graph.arrow import Cells, take, text_array
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.passages import Passage

_ROWS_PER_BLOCK = 100_000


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
    """Takes whole blocks from readers of columns, and single rows from the others."""

    def __init__(self) -> None:
        self.triples: list[TripleBlock] = []
        self.entities: list[NameBlock] = []
        self.relations: list[NameBlock] = []
        self.passages: list[Passage] = []
        self.summaries: list[Passage] = []
        self._edges, self._facts = _Rows(3), _Rows(3)
        self._entities, self._relations = _Rows(1), _Rows(1)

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


class _Rows:
    def __init__(self, width: int) -> None:
        self.width = width
        self.keys: list[tuple[str, ...]] = []
        self.costs: list[float] = []
        self.notes: dict[str, list[tuple[int, str]]] = {}

    def add(self, key: tuple[str, ...], notes: Mapping[str, Iterable[str]]) -> None:
        for name, texts in notes.items():
            for text in texts:
                if text or name == "sources":  # where "" is claims.NO_SOURCE
                    self.notes.setdefault(name, []).append((len(self.keys), text))
        self.keys.append(key)

    def drain(self) -> tuple[list[pa.Array], np.ndarray, dict[str, Cells]]:
        columns = [text_array([key[part] for key in self.keys]) for part in range(self.width)]
        notes = {name: Cells.of(pairs) for name, pairs in self.notes.items()}
        costs = np.array(self.costs, np.float64)
        self.keys, self.costs, self.notes = [], [], {}
        return columns, costs, notes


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
