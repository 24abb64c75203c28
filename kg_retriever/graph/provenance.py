"""What remains of a graph if only some of its documents count.

A fact belongs to each of its sources, and so do an entity's label and type. Any other text that was
given with several sources may reveal any of them, so it remains only if they all do.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial
from itertools import compress

import numpy as np
import pyarrow.compute as pc

from kg_retriever.graph import claims
from kg_retriever.graph.arrow import text_array, to_numpy
from kg_retriever.graph.claims import NO_SOURCE, Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.passages import Passages
from kg_retriever.graph.strings import StringLists
from kg_retriever.graph.subgraphs import subgraph

_SHARED = ("labels", "spare_labels", "types", "costs")  # notes that one allowed source suffices for


def limited_to(graph: Graph, names: Collection[str]) -> Columns:
    """`names` are sources and ids of passages. A fact that has no source is left out.

    Where the index did not record which source gave a label or a type, it may be from any. It is
    then kept only if it cites sources, and they are all allowed.
    """
    old, is_unrecorded = graph.columns, graph.origin.is_unrecorded
    allowed = _ClaimFilter(
        graph.passages, names.__contains__, ["costs"] if is_unrecorded else _SHARED
    )
    triples, entities = np.zeros(len(old.heads), bool), np.zeros(old.n_entities, bool)
    of_triples, of_entities = {}, {}
    for row in _citing(old.sources, names):
        stated = claims.of_triple(old, row)
        of_triples[row] = allowed.remaining(stated, partial(old.sources.get, row))
        triples[row] = bool(of_triples[row])
    ends = np.union1d(old.heads[triples], old.tails[triples])
    for vertex in {*ends[ends < old.n_entities].tolist(), *_citing(old.entity_sources, names)}:
        sources = list if is_unrecorded else partial(_sources_of, graph, vertex)
        of_entities[vertex] = allowed.remaining(claims.of_entity(old, vertex), sources)
        entities[vertex] = bool(of_entities[vertex])
    of_relations = allowed.of_relations(old)
    unattributed = old.labels, old.types, old.relation_labels, old.relation_descriptions
    if is_unrecorded and any(unattributed):
        of_relations = {relation: [] for relation in range(len(old.relation_ids))}
        logging.getLogger(__name__).warning(
            "This index is from a release that did not save which source gave each label and type, "
            "so a filter hides them. Index the data again to show them."
        )
    return subgraph(old, triples, entities, of_triples, of_entities, of_relations)


def withdrawn(graph: Graph, names: Collection[str]) -> Columns:
    """The graph without the facts and names that only these sources or passages support."""
    old = graph.columns
    allowed = _ClaimFilter(graph.passages, lambda name: name not in names, _SHARED)
    of_triples = {
        row: allowed.remaining(claims.of_triple(old, row))
        for row in {*_citing(old.sources, names), *_needing(old.triple_claims, names)}
    }
    of_entities = {
        vertex: allowed.remaining(claims.of_entity(old, vertex))
        for vertex in {*_citing(old.entity_sources, names), *_needing(old.entity_claims, names)}
    }
    of_relations = allowed.of_relations(old) if names else {}
    if not (of_triples or of_entities or of_relations):
        return old
    triples = np.ones(len(old.heads), bool)
    triples[[row for row, remaining in of_triples.items() if not remaining]] = False
    entities = np.ones(old.n_entities, bool)
    for vertex in {*old.heads[~triples].tolist(), *old.tails[~triples].tolist(), *of_entities}:
        if vertex < old.n_entities:
            remaining = of_entities.get(vertex, claims.of_entity(old, vertex))
            entities[vertex] = any(any(claim.values()) for claim in remaining)
    return subgraph(old, triples, entities, of_triples, of_entities, of_relations)


def _needing(stored: StringLists, names: Collection[str]) -> list[int]:
    """The rows with a claim whose words were taken from any of `names`."""
    if not (names and len(stored.values)):
        return []
    positions = to_numpy(pc.match_substring(stored.values.to_arrow(), '"needs"')).nonzero()[0]
    return [
        int(stored.offsets.searchsorted(position, "right")) - 1
        for position in positions.tolist()
        if any(name in names for name in json.loads(stored.values[position]).get("needs", ()))
    ]


def unknown_sources(graph: Graph, names: Iterable[str]) -> list[str]:
    """The names that no passage, fact or entity of the graph has."""
    passages = graph.passages
    unknown = [n for n in names if n not in passages.by_source and passages.row_of(n) < 0]
    for cited in (graph.columns.sources, graph.columns.entity_sources) if unknown else ():
        is_cited = to_numpy(pc.is_in(text_array(unknown), cited.values.to_arrow()))
        unknown = list(compress(unknown, ~is_cited))
    return unknown


def _citing(sources: StringLists, names: Collection[str]) -> list[int]:
    """The rows that have any of `names`."""
    if not len(sources.values):
        return []
    found = to_numpy(pc.is_in(sources.values.to_arrow(), text_array(list(names)))).nonzero()[0]
    return list(np.unique(sources.offsets.searchsorted(found, "right") - 1).tolist())


class _ClaimFilter:
    def __init__(self, passages: Passages, allows: Callable[[str], bool], shared: Sequence[str]):
        self._allows, self._shared = allows, shared
        self._files = cache(
            lambda name: None if (row := passages.row_of(name)) < 0 else passages.sources.get(row)
        )

    def remaining(
        self, given: Sequence[Claim], row_sources: Callable[[], list[str]] | None = None
    ) -> list[Claim]:
        """What the filter allows of some claims. One with no source counts as from `row_sources`,
        or is kept if that is None."""
        kept = []
        # A hub may have as many claims without a source as it has sources, so they share one look.
        of_row = cache(lambda: self._allowed_of(row_sources() if row_sources else [], ()))
        for claim in given:
            sources = claim.get("sources", [])
            if not all(map(self._allows, claim.get("needs", ()))):
                if "spare_types" not in claim:
                    continue
                claim = {"sources": sources, "types": claim["spare_types"]}
            names, is_whole = (
                self._allowed_of(sources, claim.get("chunks", ())) if sources else of_row()
            )
            if is_whole and (names or row_sources is None):
                kept.append(claim)
            elif names:
                shared = {note: claim[note] for note in self._shared if note in claim}
                kept.append(shared | {"sources": [name for name in sources if name in names]})
        return kept

    def of_relations(self, columns: Columns) -> dict[int, list[Claim]]:
        """What remains of each relation's names. Those that no source gave serve every source."""
        changed = {}
        for relation in np.flatnonzero(np.diff(columns.relation_claims.offsets)).tolist():
            stated = claims.of_row(columns, "relation", relation)
            left = [c for c in stated if not c.get("sources") or self.remaining([c])]
            if left != stated:
                changed[relation] = left
        return changed

    def _allowed_of(self, sources: Sequence[str], chunks: Collection[str]) -> tuple[set[str], bool]:
        """The allowed documents with their files, and whether every document is allowed."""
        documents = self._documents(sources, chunks)
        allowed = list(filter(self._allows, documents))
        names = {name for each in allowed for name in (each, *(self._files(each) or ()))}
        return names, len(allowed) == len(documents)

    def _documents(self, sources: Sequence[str], chunks: Collection[str]) -> list[str]:
        """Each document once: a passage stands for its file, and a file for its chunks."""
        passages = [source for source in sources if self._files(source) is not None]
        files = (file for passage in passages for file in self._files(passage) or ())
        known = {*passages, *chunks, *files}
        return passages + [source for source in sources if source not in known]


def _sources_of(graph: Graph, vertex: int) -> list[str]:
    """The sources of an entity and of all its facts."""
    columns, (offsets, _, _, triples) = graph.columns, graph.incidence
    if not any(any(claim.values()) for claim in claims.of_entity(columns, vertex)):
        return []
    rows = triples[offsets[vertex] : offsets[vertex + 1]].tolist()
    of_facts = {source for row in rows for source in columns.sources.get(row) or [NO_SOURCE]}
    return list(of_facts.union(columns.entity_sources.get(vertex)))
