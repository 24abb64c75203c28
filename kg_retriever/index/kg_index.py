"""A graph made ready for questions."""

from __future__ import annotations

import logging
import os
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from kg_retriever.distances import choice, coarse
from kg_retriever.distances.hub_labels import HubLabels
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency, require_weights
from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.index import storage
from kg_retriever.index.array_file import MappedArrays, damaged
from kg_retriever.index.connect import connect, connect_top
from kg_retriever.index.names import NameIndex
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_vectors import vectors_still_used
from kg_retriever.index.settings import IndexSettings, checked_relation_costs
from kg_retriever.index.vectors import without_removed
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.support.choices import DistancesName, SolverName, Weights

if TYPE_CHECKING:
    from kg_retriever.index.cluster import Scheduler
    from kg_retriever.index.tree import Tree
    from kg_retriever.index.update import Change
    from kg_retriever.solvers.protocol import Solver

DEFAULT_WEIGHTS: Weights = "degree"

_log = logging.getLogger(__name__)


class KGIndex(IndexParts):
    """A graph with its names, edge costs and distances. Immutable, and safe across threads.

    Make one with `build` or `open`.

    Attributes:
        graph (KnowledgeGraph): What it indexes.
        weights (str): How edges are costed.
        distances_name (str): The distance back end in use.
        distances_reason (str): Why that one.

    Examples:
        >>> KGIndex.build(demo_graph(), weights="unit").connect([["Tom Hanks"], ["Meg Ryan"]]).cost
        2.0
    """

    @classmethod
    def build(
        cls,
        graph: KnowledgeGraph,
        weights: Weights = "auto",
        distances: DistancesName = "auto",
        *,
        relation_costs: Mapping[str, float] | None = None,
        progress: bool = False,
        scheduler: Scheduler | None = None,
        shard_folder: storage.Folder | None = None,
    ) -> KGIndex:
        """Index a graph.

        Args:
            graph: From `load_graph`.
            weights: Edge costs: "unit", "degree", or the graph's own ("given"), which "auto"
                takes if there are any.
            distances: "search", "dense", "compressed" or "hub-labels", which are all exact.
                "auto" builds a table only if that takes about a second.
            relation_costs: A factor for the cost of some relations. `inf` keeps one out of trees.
            progress: Show a bar on standard error during a long build.
            scheduler: The address of a Dask scheduler, or a `Client`, to build a table on.
            shard_folder: Where the shards of a table are kept, so that a stopped build resumes.
                The workers of a cluster must all reach it.

        Returns:
            The index, in memory.

        Raises:
            KGRetrieverError: For an unknown choice or relation, or a table that would not fit.

        Examples:
            >>> KGIndex.build(demo_graph(), weights="unit", distances="search")
            <KGIndex: unit weights, search distances>
        """
        if not isinstance(graph, KnowledgeGraph):
            raise KGRetrieverError(
                f"KGIndex.build needs a KnowledgeGraph, not a {type(graph).__name__}. Make one "
                "with load_graph, KnowledgeGraph.from_triples or KnowledgeGraph.from_networkx."
            )
        choice.require_known(distances)
        if weights == "auto":
            weights = "given" if len(graph.columns.costs) else DEFAULT_WEIGHTS
        require_weights(weights)
        settings = IndexSettings(weights, checked_relation_costs(relation_costs, graph.columns))
        index = cls._over(graph, NameIndex.build(graph.columns), settings, {})
        index.text_indexes()
        index.find_types()
        index._build_distances(distances, progress, scheduler, shard_folder)
        return index

    @classmethod
    def open(cls, folder: storage.Folder) -> KGIndex:
        """Map a saved index. Each part is checked against its checksum before its first use.

        Args:
            folder: Made by `save` or `kg-retriever index`, in this release or an earlier one.

        Returns:
            The index, whose pages are read as they are needed.

        Raises:
            KGRetrieverError: If the folder is no index, is damaged, or is of a newer format.

        Examples:
            >>> index.save("films")
            >>> len(KGIndex.open("films").graph) == len(index.graph)
            True
        """
        saved = storage.read(folder)
        try:
            index = cls(IndexSettings.from_json(saved.settings), saved.arrays)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise damaged(saved.address.folder, f"its settings are wrong ({error!r})") from error
        index._origin = index.address = saved.address
        index.lineage[saved.address.folder.resolve()] = saved.address
        return index

    def save(self, folder: storage.Folder, *, overwrite: bool = False) -> None:
        """Write the index to a new or empty folder, or atomically replace the index in it.

        Args:
            folder: Where to. What `fit` learned and any vectors are saved too.
            overwrite: Save even if that discards what another writer has saved there meanwhile.

        Raises:
            KGRetrieverError: If the folder holds something else or cannot be written, or if this
                index came from it and another writer has changed it since. It is then unchanged.

        Examples:
            >>> index.save("demo-index")
            >>> len(KGIndex.open("demo-index").graph) == len(index.graph)
            True
        """
        settings = self.settings.to_json()
        self.address = storage.write(folder, settings, self.all_arrays(), self.lineage, overwrite)
        self.lineage[self.address.folder.resolve()] = self.address

    def updated(
        self,
        add: Change | str | os.PathLike[str] = None,
        remove: Change = None,
        *,
        remove_sources: Sequence[str] = (),
        repeats: Literal["add", "replace"] | None = None,
        distances: DistancesName = "search",
    ) -> KGIndex:
        """Make a new index, with `remove` taken out and then `add` put in. This one stays valid.

        Args:
            add: Rows of (head, relation, tail), with costs if the graph has them; a
                `KnowledgeGraph`, which can bring labels and sources too; Documents, which replace
                those of the same ids; or a path, which is read as the index's own input was.
            remove: Rows or a graph; or Documents, their ids, or the names of their sources. What
                rests on those documents alone goes with them.
            remove_sources: Documents to remove by source, id or path, besides `remove`.
            repeats: For an added edge with properties, or a table's row without a key, that equals
                a stored one. "add" counts it as a new event, and "replace" as the old one again.
            distances: A back end to build again. By default a precomputed table is set aside.

        Returns:
            An index that answers as a rebuild would.

        Raises:
            KGRetrieverError: For bad rows, a missing cost, or a change that could mean two things:
                an equal edge without `repeats`, or a file from elsewhere with an indexed name.

        Examples:
            >>> len(index.updated(add=[("Ada", "born_in", "London")]).graph) - len(index.graph)
            1
        """
        from kg_retriever.index.update import apply_update

        choice.require_known(distances)
        old, weights = self.graph, self.weights
        graph, same_names, removes = apply_update(
            old, weights == "given", add, remove, remove_sources, repeats
        )
        adjacency, settings = None, self.settings
        if same_names is None:
            names = NameIndex.build(graph.columns)
        else:
            names = self.names.updated(graph.columns, same_names)
            has_plain_costs = weights != "given" and not settings.relation_costs
            if has_plain_costs and not removes and same_names.min(initial=0) >= 0:
                adjacency = self.adjacency.extended(same_names, graph.columns, len(old), weights)
        if self.distances_name != "search":
            reason = f"an update set its {self.distances_name} distances aside"
            settings = replace(settings, distances_reason=reason)
        parts = self.lasting_attachments()
        if saved := parts.get("vectors"):
            parts["vectors"] = without_removed(saved, old.columns, graph.columns, same_names)
        if (saved := parts.get("passage_vectors")) and graph.passages is not old.passages:
            parts["passage_vectors"] = vectors_still_used(saved, graph.passages)
        index = self._over(graph, names, settings, parts, adjacency)
        index.lineage = self.lineage.new_child()
        if graph.passages and old.passages:
            index.passage_index = self.passage_index.updated(old.passages, graph.passages)
        if distances != "search":
            index._build_distances(distances)
        return index

    def verify(self) -> None:
        """Check every saved byte, and that the parts agree.

        Raises:
            KGRetrieverError: Naming the first fault.

        Examples:
            >>> index.save("films")
            >>> KGIndex.open("films").verify()
        """
        from kg_retriever.index.verify import faults

        self.check_bytes()
        if fault := next(faults(self), None):
            raise KGRetrieverError(f"The index is not sound: {fault}. Build it again.")

    def connect(
        self, groups: Sequence[Sequence[str]], solver: SolverName | Solver = "auto"
    ) -> Tree:
        """Find a cheap tree that touches at least one entity of each group.

        Args:
            groups: Lists of entity ids.
            solver: A solver's name, or a solver.

        Returns:
            The tree; a forest with a warning, where no path joins all the groups.

        Raises:
            KGRetrieverError: If a group has no known id, or the solver's options allow no tree.

        Examples:
            >>> tree = index.connect([["Jaws"], ["Steven Spielberg", "Meg Ryan"]])
            >>> tree.triples, tree.optimal
            ([('Steven Spielberg', 'directed', 'Jaws')], True)
        """
        return connect(self, groups, solver)

    def connect_top(
        self, groups: Sequence[Sequence[str]], k: int, solver: SolverName | Solver = "exact"
    ) -> list[Tree]:
        """Find several distinct trees for some groups.

        Args:
            groups: Lists of entity ids.
            k: The most trees.
            solver: "exact" gives the true `k` cheapest. "dpbf", "banks" and the sketches are
                quicker, and may miss some.

        Returns:
            The trees, best first.

        Raises:
            KGRetrieverError: If a group has no known id, or the solver finds only one tree or
                passes its limits.

        Examples:
            >>> trees = index.connect_top([["Tom Hanks"], ["Meg Ryan"]], 2)
            >>> [len(tree.edges) for tree in trees]
            [2, 2]
        """
        return connect_top(self, groups, k, solver)

    def __repr__(self) -> str:
        return f"<KGIndex: {self.weights} weights, {self.distances_name} distances>"

    def __reduce__(self) -> tuple[Callable[..., KGIndex], tuple[Any, ...]]:
        """An opened index is pickled as its path, so that processes share its pages."""
        if self._origin and self._origin.is_current():
            attachments = self.attachments.copy().items()
            unsaved = {name: part for name, part in attachments if type(part) is not MappedArrays}
            return reopen, (self._origin, unsaved)
        return _from_copied_arrays, (self.settings, self.all_arrays(), self.lineage)

    def __deepcopy__(self, memo: dict[int, Any]) -> KGIndex:
        return self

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
        self.settings = replace(self.settings, distances=name, distances_reason=reason)
        if scheduler is not None and name not in shards.TABLES:
            _log.warning("The cluster is not used: %r distances have no table to share out.", name)

        def table_for(adjacency: Adjacency) -> Any:
            return shards.build_table(adjacency, name, shard_folder, scheduler, progress)

        if name == "dense" and (scale := coarse.scale_for(self.adjacency)):
            self.distances = coarse.CoarseDistances(self.adjacency, scale, table_for)
        elif name in shards.TABLES:
            self.distances = table_for(self.adjacency)
        elif name == "hub-labels":
            self.distances = HubLabels.build(self.adjacency, progress)


def reopen(address: storage.Address, attachments: Mapping[str, Any]) -> KGIndex:
    """Open, in another process, the very save that the first one holds."""
    index = KGIndex.open(address.folder)
    if index.address != address:
        raise KGRetrieverError(
            f"The index in {address.folder} was replaced after it was handed to this process. "
            "Open it again, and hand that over."
        )
    index.attachments.update(attachments)
    return index


def _from_copied_arrays(
    settings: IndexSettings, arrays: Arrays, lineage: ChainMap[Path, storage.Address]
) -> KGIndex:
    index = KGIndex(settings, {name: frozen(array) for name, array in arrays.items()})
    index.lineage = lineage
    return index
