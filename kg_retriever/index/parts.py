"""The parts of an index, as the package's own stages see them."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from kg_retriever.distances import choice
from kg_retriever.distances.protocol import Distances
from kg_retriever.distances.survey import remember, survey
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, nest, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.passages import Passages
from kg_retriever.index import storage
from kg_retriever.index.array_file import MappedArrays
from kg_retriever.index.descriptions import DescriptionIndex
from kg_retriever.index.names import NameIndex
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.settings import IndexSettings
from kg_retriever.query.schema.schema import remember_types, schema_of
from kg_retriever.question.language.tokens import SCHEME
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_MANY_TRIPLES = 500_000
_BOUND_TO_COSTS = ("landmarks",)  # the attachments that other edges or costs would make stale


class IndexParts:
    """No part changes once it is made. A method that would change one returns another."""

    def __init__(self, settings: IndexSettings, arrays: Arrays | None = None) -> None:
        """Each part is made from `arrays` on first use, unless the maker assigns it first."""
        if not isinstance(settings, IndexSettings):
            raise KGRetrieverError("Make an index with KGIndex.build(graph) or KGIndex.open(path).")
        self.settings = settings
        self.address: storage.Address | None = None  # the latest save of this very index
        # By resolved folder, the latest save that it was opened from or written to; or else that of
        # the nearest index that it was derived from, which may be saved later.
        self.lineage: ChainMap[Path, storage.Address] = ChainMap()
        self._arrays: Arrays = {} if arrays is None else arrays
        self._origin: storage.Address | None = None  # the save that `arrays` are mapped from
        # The optional parts, by name: what `fit` learned, and landmarks and vectors. Those two are
        # added on first use, and are saved so as not to be worked out again.
        names = {name.split(".")[1] for name in self._arrays if name.startswith("attachments.")}
        self.attachments = {name: self._part(f"attachments.{name}") for name in sorted(names)}

    @property
    def weights(self) -> str:
        """How edges are costed: "unit", "degree" or "given"."""
        return self.settings.weights

    @property
    def distances_name(self) -> str:
        """The distance back end in use."""
        return self.settings.distances

    @property
    def distances_reason(self) -> str:
        """Why that back end is in use, as a clause to follow "because"."""
        return self.settings.distances_reason

    @cached_property
    def graph(self) -> KnowledgeGraph:
        incidence = Incidence(**self._part("incidence"))
        passages, summaries = (
            Passages.from_arrays(self._part(n)) for n in ("passages", "summaries")
        )
        columns = Columns.from_arrays(self._part("columns"))
        if "types.bases" in self._arrays:
            remember_types(columns, self._part("types"))
        return KnowledgeGraph(columns, incidence, None, passages, summaries, self.settings.origin)

    @cached_property
    def adjacency(self) -> Adjacency:
        adjacency = Adjacency.from_arrays(self._part("adjacency"))
        if arrays := self._part("survey"):
            remember(adjacency, arrays)
        return adjacency

    @cached_property
    def distances(self) -> Distances:
        return choice.opened(self.distances_name, self.adjacency, self._part("distances"))

    @cached_property
    def names(self) -> NameIndex:
        return NameIndex.from_arrays(self._part("names"))

    @cached_property
    def passage_index(self) -> PassageIndex:
        if arrays := self._text_arrays("passage_index"):
            return PassageIndex.from_arrays(arrays)
        return PassageIndex.of(self.graph.passages)

    @cached_property
    def description_index(self) -> DescriptionIndex:
        if arrays := self._text_arrays("description_index"):
            return DescriptionIndex.from_arrays(arrays)
        return DescriptionIndex.build(self.graph.columns)

    @property
    def has_descriptions(self) -> bool:
        columns = self.graph.columns
        return bool(columns.descriptions or columns.triple_descriptions or columns.triple_texts)

    def text_indexes(self) -> dict[str, PassageIndex | DescriptionIndex]:
        """Those that have any text to hold, built now if they are not yet."""
        wanted = {"passage_index": self.graph.passages, "description_index": self.has_descriptions}
        return {name: getattr(self, name) for name, is_wanted in wanted.items() if is_wanted}

    @cached_property
    def relation_factors(self) -> np.ndarray | None:
        return self.settings.relation_factors(self.graph.columns)

    def with_attachments(self, parts: Mapping[str, Arrays]) -> Self:
        """An index that shares every part of this one, and has more to save."""
        index = type(self)(self.settings)
        vars(index).update(vars(self), address=None, lineage=self.lineage.new_child())
        index.attachments = {**self.attachments, **parts}
        return index

    def lasting_attachments(self) -> dict[str, Arrays]:
        """Those that still hold on other edges or costs."""
        parts = self.attachments.copy()  # another thread may be adding one
        return {name: part for name, part in parts.items() if name not in _BOUND_TO_COSTS}

    def recosted(self, factors: np.ndarray) -> Self:
        """The same graph and names, with `factors` in place of the relations' own."""
        pairs = zip(self.graph.columns.relation_ids, factors.tolist(), strict=True)
        costs = {name: factor for name, factor in pairs if factor != 1}
        reason = "its relation costs are not those it was built with"
        settings = IndexSettings(self.weights, costs, distances_reason=reason)
        index = self._over(self.graph, self.names, settings, self.lasting_attachments())
        vars(index).update(self.text_indexes())
        return index

    def narrowed(self, incidence: Incidence) -> Self:
        """The same vertices and names, with only the triples that `incidence` lists."""
        graph = KnowledgeGraph(self.graph.columns, incidence, origin=self.graph.origin)
        return self._over(graph, self.names, self.settings, {})

    def without(self, vertices: Sequence[int]) -> Self:
        """With nothing said of these vertices. An entity keeps its name, so that a question which
        mentions it is not taken to mean another."""
        from kg_retriever.graph.subgraphs import new_positions, subgraph

        old = self.graph.columns
        stays = ~(np.isin(old.heads, vertices) | np.isin(old.tails, vertices))
        is_kept = np.arange(len(old.ids)) < old.n_entities
        bare = {v: [{"labels": [old.label(v)]}] for v in vertices if v < old.n_entities}
        columns = subgraph(old, stays, is_kept[: old.n_entities], {}, bare, keeps_relations=True)
        is_kept[old.tails[stays]] = True
        graph = self.graph.with_parts(columns=columns, report=None, summaries=None)
        names = self.names.updated(columns, new_positions(is_kept))
        index = self._over(graph, names, self.settings, self.lasting_attachments())
        if graph.passages:
            index.passage_index = self.passage_index
        return index

    def limited_to(self, names: Collection[str], rows: np.ndarray) -> Self:
        """An index of some documents alone: those sources and ids, and those rows of passages."""
        from kg_retriever.graph.provenance import limited_to

        passages = Passages.of(map(self.graph.passages.__getitem__, rows.tolist()))
        graph = KnowledgeGraph(limited_to(self.graph, names), passages=passages)
        own_names = NameIndex.build(graph.columns)
        index = self._over(graph, own_names, self.settings, self.lasting_attachments())
        if passages:
            index.passage_index = self.passage_index.selected(rows)
        return index

    def find_types(self) -> None:
        """Now, if the graph is so large that its first question would wait for them."""
        if len(self.graph) >= _MANY_TRIPLES:
            _ = schema_of(self.graph).fields

    def all_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            **nest("columns", self.graph.columns.arrays()),
            **nest("incidence", self.graph.incidence._asdict()),
            **nest("adjacency", self.adjacency.arrays()),
            **nest("names", self.names.arrays()),
            **nest("distances", self.distances.arrays()),
            **nest("passages", self.graph.passages.arrays()),
            **nest("summaries", self.graph.summaries.arrays()),
        }
        if len(self.graph) >= _MANY_TRIPLES:  # or a first question would read all of two parts
            arrays |= nest("survey", survey(self.adjacency).arrays())
            arrays["names.acronyms"] = self.names.acronyms
            arrays |= nest("types", schema_of(self.graph).arrays())
        for name, text_index in self.text_indexes().items():
            arrays |= nest(name, text_index.arrays() | {"scheme": np.array([SCHEME], np.int64)})
        for name, part in self.attachments.copy().items():
            arrays.update(nest(f"attachments.{name}", part))
        return arrays

    def check_bytes(self) -> None:
        """Check every checksum of an opened index now."""
        if isinstance(self._arrays, MappedArrays):
            self._arrays.check()

    @classmethod
    def _over(
        cls,
        graph: KnowledgeGraph,
        names: NameIndex,
        settings: IndexSettings,
        attachments: dict[str, Arrays],
        adjacency: Adjacency | None = None,
    ) -> Self:
        """An index that has its graph, names and edge costs, and searches for its distances."""
        index = cls(replace(settings, distances="search", origin=graph.origin))
        index.graph, index.names, index.attachments = graph, names, attachments
        index.adjacency = adjacency or Adjacency.build(
            graph.columns, graph.incidence, settings.weights, index.relation_factors
        )
        return index

    def _text_arrays(self, name: str) -> Arrays | None:
        """Those of a text index, unless another version of the tokeniser made them."""
        arrays = self._part(name)
        return arrays if "scheme" in arrays and arrays["scheme"][0] == SCHEME else None

    def _part(self, name: str) -> Arrays:
        if isinstance(self._arrays, MappedArrays):
            return self._arrays.part(name)
        return unnest(name, self._arrays)
