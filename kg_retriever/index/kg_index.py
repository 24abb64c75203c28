"""A graph made ready for questions."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.distances import choice
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.knowledge_graph import KnowledgeGraph
from kg_retriever.index import storage
from kg_retriever.index.array_file import MappedArrays, damaged
from kg_retriever.index.connect import connect, connect_top
from kg_retriever.index.settings import Settings, checked_relation_costs
from kg_retriever.matching.names import NameIndex

if TYPE_CHECKING:
    from kg_retriever.distances.protocol import Distances
    from kg_retriever.index.cluster import Scheduler
    from kg_retriever.index.tree import Tree
    from kg_retriever.index.update import Triples
    from kg_retriever.solvers.protocol import Solver

DEFAULT_WEIGHTS = "degree"
_BOUND_TO_COSTS = ("landmarks",)  # the attachments that other edges or costs would make stale

_log = logging.getLogger(__name__)


class KGIndex:
    """A graph with its names, edge costs and distances. Immutable, and safe across threads.

    Make one with `build` or `open`. `adjacency`, `names` and `relation_factors` serve the
    package's own stages and are not public.
    """

    def __init__(self, settings: Settings, arrays: Arrays | None = None) -> None:
        """Each part is made from `arrays` on first use, unless the caller assigns it first."""
        if not isinstance(settings, Settings):
            raise KGRetrieverError("Make an index with KGIndex.build(graph) or KGIndex.open(path).")
        self._settings = settings
        self._arrays: Arrays = {} if arrays is None else arrays
        self._origin: storage.Address | None = None  # the save that `arrays` are mapped from
        self._address: storage.Address | None = None  # the latest save of this very index
        attached = {name.split(".")[1] for name in self._arrays if name.startswith("attachments.")}
        self._attachments: dict[str, Any] = {
            name: self._part(f"attachments.{name}") for name in sorted(attached)
        }

    @classmethod
    def build(
        cls,
        graph: KnowledgeGraph,
        weights: str = "auto",
        distances: str = "auto",
        *,
        relation_costs: Mapping[str, float] | None = None,
        progress: bool = False,
        scheduler: Scheduler | None = None,
        shard_folder: storage.Folder | None = None,
    ) -> KGIndex:
        """Index a graph.

        Args:
            weights: Edge costs: "unit", "degree", or the graph's own ("given"), which "auto"
                takes if there are any.
            distances: "search", "dense", "compressed" or "hub-labels", which are all exact.
                "auto" builds a table only if that takes about a second.
            relation_costs: A factor for the cost of some relations. `inf` keeps one out of trees.
            progress: Show a bar on standard error during a long build.
            scheduler: The address of a Dask scheduler, or a `Client`, to build a table on.
            shard_folder: Where the shards of a table are kept, so that a stopped build resumes.
                The workers of a cluster must all reach it.
        """
        if not isinstance(graph, KnowledgeGraph):
            raise KGRetrieverError(
                f"KGIndex.build needs a KnowledgeGraph, not a {type(graph).__name__}. Make one "
                "with load_graph, KnowledgeGraph.from_triples or KnowledgeGraph.from_networkx."
            )
        choice.require_known(distances)
        if weights == "auto":
            weights = "given" if len(graph.columns.costs) else DEFAULT_WEIGHTS
        settings = Settings(weights, checked_relation_costs(relation_costs, graph.columns))
        index = cls._over(graph, settings)
        index.names = NameIndex.build(graph.columns)
        index._build_distances(distances, progress, scheduler, shard_folder)
        return index

    @classmethod
    def open(cls, folder: storage.Folder) -> KGIndex:
        """Map a saved index. Each part is checked against its checksum before its first use."""
        saved = storage.read(folder)
        try:
            index = cls(Settings.from_json(saved.settings), saved.arrays)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(saved.address.folder, f"its settings are wrong ({error!r})") from error
        index._origin = index._address = saved.address
        return index

    def save(self, folder: storage.Folder) -> None:
        """Write the index to a new or empty folder, or atomically replace the index in it."""
        self._save(folder)

    def updated(
        self, add: Triples = None, remove: Triples = None, *, distances: str = "search"
    ) -> KGIndex:
        """A new index, with `remove` taken out and then `add` put in. This one stays valid.

        Each is rows of (head, relation, tail), with costs if the graph has them, or a
        `KnowledgeGraph`, which can bring labels and sources too. Precomputed distances are set
        aside, unless `distances` names a back end to build again.
        """
        from kg_retriever.index.update import apply_update

        choice.require_known(distances)
        graph, same_names = apply_update(self.graph, self.weights, add, remove)
        reason = self.distances_reason
        if self.distances_name != "search":
            reason = f"an update set its {self.distances_name} distances aside"
        index = self._over(graph, replace(self._settings, distances_reason=reason))
        index.names = self.names.updated(graph.columns, same_names)
        index._attachments = self._lasting_attachments()
        if distances != "search":
            index._build_distances(distances)
        return index

    def verify(self) -> None:
        """Check every saved byte, and that the parts agree. Raises `KGRetrieverError` if not."""
        from kg_retriever.index.verify import faults

        if isinstance(self._arrays, MappedArrays):
            self._arrays.check()
        if fault := next(faults(self), None):
            raise KGRetrieverError(f"The index is not sound: {fault}. Build it again.")

    def connect(self, groups: Sequence[Sequence[str]], solver: str | Solver = "auto") -> Tree:
        """A cheap tree that touches at least one entity of each group of ids."""
        return connect(self, groups, solver)

    def connect_top(
        self, groups: Sequence[Sequence[str]], k: int, solver: str | Solver = "dpbf"
    ) -> list[Tree]:
        """Up to `k` distinct trees for the groups, best first."""
        return connect_top(self, groups, k, solver)

    @property
    def weights(self) -> str:
        """How edges are costed: "unit", "degree" or "given"."""
        return self._settings.weights

    @property
    def distances_name(self) -> str:
        """The distance back end in use."""
        return self._settings.distances

    @property
    def distances_reason(self) -> str:
        """Why that back end is in use, as a clause to follow "because"."""
        return self._settings.distances_reason

    @cached_property
    def graph(self) -> KnowledgeGraph:
        incidence = Incidence(**self._part("incidence"))
        return KnowledgeGraph(Columns.from_arrays(self._part("columns")), incidence)

    @cached_property
    def adjacency(self) -> Adjacency:
        return Adjacency.from_arrays(self._part("adjacency"))

    @cached_property
    def distances(self) -> Distances:
        back_end = choice.back_end(self.distances_name)
        return back_end.from_arrays(self.adjacency, self._part("distances"))

    @cached_property
    def names(self) -> NameIndex:
        return NameIndex.from_arrays(self._part("names"))

    @cached_property
    def relation_factors(self) -> np.ndarray | None:
        return self._settings.relation_factors(self.graph.columns)

    def __repr__(self) -> str:
        return f"<KGIndex: {self.weights} weights, {self.distances_name} distances>"

    def __reduce__(self) -> tuple[Callable[..., KGIndex], tuple[Any, ...]]:
        """An opened index travels as its path, so that processes share its pages."""
        if self._origin and self._origin.is_current():
            attachments = self._attachments.copy().items()
            unsaved = {name: part for name, part in attachments if type(part) is not MappedArrays}
            return reopen, (self._origin, unsaved)
        return _from_copied_arrays, (self._settings, self._all_arrays())

    def __deepcopy__(self, memo: dict[int, Any]) -> KGIndex:
        return self

    @classmethod
    def _over(cls, graph: KnowledgeGraph, settings: Settings) -> KGIndex:
        """An index that has its graph and edge costs, and searches for its distances."""
        index = cls(replace(settings, distances="search"))
        index.graph = graph
        index.adjacency = Adjacency.build(
            graph.columns, graph.incidence, settings.weights, index.relation_factors
        )
        return index

    def _build_distances(
        self,
        name: str,
        progress: bool = False,
        scheduler: Scheduler | None = None,
        shard_folder: storage.Folder | None = None,
    ) -> None:
        from kg_retriever.index import shards

        reason = "it was asked for"
        if name == "auto":
            name, reason = choice.choose(self.adjacency, on_cluster=scheduler is not None)
        self._settings = replace(self._settings, distances=name, distances_reason=reason)
        if name in shards.TABLES and (scheduler is not None or shard_folder is not None):
            self.distances = shards.build_table(
                self.adjacency, name, shard_folder, scheduler, progress
            )
            return
        if scheduler is not None:
            _log.warning("The cluster is not used: %r distances have no table to share out.", name)
        self.distances = choice.back_end(name).build(self.adjacency, progress=progress)

    def _recosted(self, factors: np.ndarray) -> KGIndex:
        """The same graph and names, with `factors` in place of the relations' own."""
        pairs = zip(self.graph.columns.relation_ids, factors.tolist(), strict=True)
        costs = {name: factor for name, factor in pairs if factor != 1}
        reason = "its relation costs are not those it was built with"
        index = self._over(self.graph, Settings(self.weights, costs, distances_reason=reason))
        index.names = self.names
        index._attachments = self._lasting_attachments()
        return index

    def _with_attachment(self, name: str, arrays: Arrays) -> KGIndex:
        """An index that shares every part of this one, and has one more to save."""
        index = KGIndex(self._settings)
        vars(index).update(vars(self), _address=None)
        index._attachments = {**self._attachments, name: arrays}
        return index

    def _lasting_attachments(self) -> dict[str, Any]:
        attachments = self._attachments.copy().items()
        return {name: part for name, part in attachments if name not in _BOUND_TO_COSTS}

    def _part(self, name: str) -> Arrays:
        if isinstance(self._arrays, MappedArrays):
            return self._arrays.part(name)
        return unnest(name, self._arrays)

    def _all_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            **nest("columns", self.graph.columns.arrays()),
            **nest("incidence", self.graph.incidence._asdict()),
            **nest("adjacency", self.adjacency.arrays()),
            **nest("names", self.names.arrays()),
            **nest("distances", self.distances.arrays()),
        }
        for name, part in self._attachments.copy().items():
            arrays.update(nest(f"attachments.{name}", part))
        return arrays

    def _save(self, folder: storage.Folder, replacing: storage.Address | None = None) -> None:
        settings = self._settings.to_json()
        self._address = storage.write(folder, settings, self._all_arrays(), replacing)


def reopen(address: storage.Address, attachments: Mapping[str, Any]) -> KGIndex:
    """Open, in another process, the very save that the first one holds."""
    index = KGIndex.open(address.folder)
    if index._address != address:
        raise KGRetrieverError(
            f"The index in {address.folder} was replaced after it was handed to this process. "
            "Open it again, and hand that over."
        )
    index._attachments.update(attachments)
    return index


def _from_copied_arrays(settings: Settings, arrays: Arrays) -> KGIndex:
    return KGIndex(settings, {name: frozen(array) for name, array in arrays.items()})
