"""The facts that queries run over: the graph's triples, and its edges' properties as triples."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.arrow import take, to_numpy
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.properties import END
from kg_retriever.graph.strings import Strings
from kg_retriever.question.language.relation_names import readable_names

HEAD, TAIL = "head", "tail"


class Store:
    """Each record of an edge's properties is a vertex, like a row of a link table.

    It has the relations "works_on.head" and "works_on.tail" to the edge's ends, and such as
    "works_on.role" to its values. What is added is numbered after the graph's own.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.columns = stored = graph.columns
        self.relation_ids, self.relation_names = list(stored.relation_ids), readable_names(stored)
        self.recorded = np.empty(0, np.int64)  # the triple of each record
        self.ends_of: dict[int, tuple[int, int]] = {}  # a relation's two, to its records' ends
        self._owners: dict[int, int] = {}
        if len(stored.properties.values):
            self._add_records()

    @cached_property
    def incidence(self) -> Incidence:
        return Incidence.build(self.columns) if len(self.recorded) else self.graph.incidence

    @cached_property
    def labels(self) -> pa.Array:
        """The label or the text of every vertex."""
        ids, labels = self.columns.ids.to_arrow(), self.columns.labels.to_arrow()
        has_a_label = pc.cast(pc.binary_length(labels), pa.bool_())
        of_entities = pc.if_else(has_a_label, labels, ids[: len(labels)])
        return pa.concat_arrays([of_entities, ids[len(labels) :]])

    @property
    def records(self) -> range:
        return range(first := len(self.graph.columns.ids), first + len(self.recorded))

    def texts(self, vertices: np.ndarray) -> pa.Array:
        return take(self.labels, vertices)

    def own_triple(self, triple: int) -> int:
        """The graph's triple that one of these stands for."""
        if triple < len(self.graph):
            return triple
        return int(self.recorded[self.columns.heads[triple] - self.records.start])

    def traits_of(self, relation: int) -> list[str]:
        """An edge's properties have the traits of its relation."""
        return self.graph.columns.relation_traits.get(self._owners.get(relation, relation))

    def with_their_parts(self, relations: list[int]) -> set[int]:
        """These relations, and the relations that were added for their edges' properties."""
        return {*relations, *(part for part, owner in self._owners.items() if owner in relations)}

    def _add_records(self) -> None:
        stored = self.columns
        counts = np.diff(stored.records.offsets)
        has_any = np.bincount(stored.relations, counts, len(stored.relation_ids)) > 0
        bare = np.flatnonzero(has_any[stored.relations] & (counts == 0))  # they get an empty record
        self.recorded = np.concatenate((np.repeat(np.arange(len(counts)), counts), bare))
        relations, records = stored.relations[self.recorded], np.array(self.records)

        cells = pc.split_pattern(stored.records.values.to_arrow(), END)
        rows, texts = to_numpy(pc.list_parent_indices(cells)), cells.flatten()
        starts = to_numpy(cells.offsets)
        positions = np.arange(len(rows)) - starts[rows]
        at = np.flatnonzero(positions % 2 == 1)
        names, values = (take(texts, at - back).dictionary_encode() for back in (1, 0))
        named = names.dictionary.to_pylist()
        keys, which = np.unique(
            relations[rows[at]].astype(np.int64) * len(named) + to_numpy(names.indices),
            return_inverse=True,
        )
        of_values = [self._relation(k // len(named), named[k % len(named)]) for k in keys.tolist()]
        to_ends = np.zeros((2, len(has_any)), np.int64)
        for relation in np.flatnonzero(has_any).tolist():
            pair = self._relation(relation, HEAD, ""), self._relation(relation, TAIL, "")
            to_ends[:, relation] = self.ends_of[relation] = pair

        def joined(*parts: np.ndarray) -> np.ndarray:
            return frozen(np.concatenate(parts), np.int32)

        ends = stored.heads[self.recorded], stored.tails[self.recorded]
        ids = stored.ids.to_arrow(), Strings.of([""] * len(records)).to_arrow(), values.dictionary
        self.columns = Columns(
            stored.n_entities,
            Strings.from_arrow(pa.concat_arrays(ids)),
            Strings.of(self.relation_ids),
            joined(stored.heads, records, records, records[rows[at]]),
            joined(stored.relations, *to_ends[:, relations], np.array(of_values, np.int64)[which]),
            joined(stored.tails, *ends, to_numpy(values.indices) + self.records.stop),
            labels=stored.labels,
        )

    def _relation(self, owner: int, part: str, name: str | None = None) -> int:
        self._owners[len(self.relation_ids)] = owner
        self.relation_ids.append(f"{self.relation_ids[owner]}.{part}")
        self.relation_names.append(part.replace("_", " ") if name is None else name)
        return len(self.relation_ids) - 1
