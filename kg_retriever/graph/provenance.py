"""What remains of a graph if only some of its documents count.

A fact belongs to each of its sources, and so do an entity's label and type. Any other text that was
given with several sources may tell of each, so it remains only if they all do.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial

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

_SHARED = ("labels", "spare_labels", "types", "costs")


def limited_to(graph: Graph, names: Collection[str]) -> Columns:
    """`names` are sources and ids of passages. What has no source is left out."""
    old, claim_filter = (
        graph.columns,
        _ClaimFilter(graph.passages, names.__contains__, keeps_unsourced=False),
    )
    of_triples = {
        row: remaining
        for row in citing(old.sources, names)
        if (
            remaining := claim_filter.remaining(
                claims.of_triple(old, row), partial(old.sources.get, row)
            )
        )
    }
    triples = np.zeros(len(old.heads), bool)
    triples[list(of_triples)] = True
    ends = np.union1d(old.heads[triples], old.tails[triples])
    of_entities = {
        vertex: claim_filter.remaining(
            claims.of_entity(old, vertex), partial(_sources_of, graph, vertex)
        )
        for vertex in {*ends[ends < old.n_entities].tolist(), *citing(old.entity_sources, names)}
    }
    entities = np.zeros(old.n_entities, bool)
    entities[[vertex for vertex, remaining in of_entities.items() if remaining]] = True
    return subgraph(old, triples, entities, of_triples, of_entities, claim_filter.of_relations(old))


def withdrawn(graph: Graph, names: Collection[str]) -> Columns:
    """The graph without the facts and names that only these sources or passages support."""
    old = graph.columns
    claim_filter = _ClaimFilter(
        graph.passages, lambda name: name not in names, keeps_unsourced=True
    )
    of_triples = {
        row: claim_filter.remaining(claims.of_triple(old, row), list)
        for row in {*citing(old.sources, names), *_needing(old.triple_claims, names)}
    }
    of_entities = {
        vertex: claim_filter.remaining(claims.of_entity(old, vertex), list)
        for vertex in {*citing(old.entity_sources, names), *_needing(old.entity_claims, names)}
    }
    of_relations = claim_filter.of_relations(old) if names else {}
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


def citing(sources: StringLists, names: Collection[str]) -> list[int]:
    """The rows that have any of `names`."""
    if not len(sources.values):
        return []
    found = to_numpy(pc.is_in(sources.values.to_arrow(), text_array(list(names)))).nonzero()[0]
    return list(np.unique(sources.offsets.searchsorted(found, "right") - 1).tolist())


class _ClaimFilter:
    def __init__(self, passages: Passages, counts: Callable[[str], bool], keeps_unsourced: bool):
        self._counts, self._keeps_unsourced = counts, keeps_unsourced
        self._files = cache(
            lambda name: None if (row := passages.row_of(name)) < 0 else passages.sources.get(row)
        )

    def remaining(
        self, given: Sequence[Claim], all_sources: Callable[[], list[str]]
    ) -> list[Claim]:
        """The claims that the filter allows. One with no source counts as from `all_sources`."""
        kept, of_the_row = [], cache(lambda: self._verdicts(all_sources(), ()))
        for claim in given:
            if not all(map(self._counts, claim.get("needs", ()))):
                if "spare_types" not in claim:
                    continue
                claim = {"sources": claim.get("sources", []), "types": claim["spare_types"]}
            sources, chunks = claim.get("sources", []), claim.get("chunks", ())
            verdicts = self._verdicts(sources, chunks) if sources else of_the_row()
            if all(verdicts) and (verdicts or self._keeps_unsourced):
                kept.append(claim)
            elif any(verdicts):
                shared = {name: claim[name] for name in _SHARED if name in claim}
                own_documents = list(filter(self._counts, self._documents(sources, chunks)))
                names = {n for each in own_documents for n in (each, *(self._files(each) or ()))}
                kept.append(shared | {"sources": [name for name in sources if name in names]})
        return kept

    def of_relations(self, columns: Columns) -> dict[int, list[Claim]]:
        """What remains of each relation's names. Those that no source gave serve every source."""
        restated = {}
        for relation in np.flatnonzero(np.diff(columns.relation_claims.offsets)).tolist():
            stated = claims.of_relation(columns, relation)
            left = [c for c in stated if not c.get("sources") or self.remaining([c], list)]
            if left != stated:
                restated[relation] = left
        return restated

    def _verdicts(self, sources: Sequence[str], chunks: Collection[str]) -> set[bool]:
        return set(map(self._counts, self._documents(sources, chunks)))

    def _documents(self, sources: Sequence[str], chunks: Collection[str]) -> list[str]:
        """Each document once: a passage stands for its file, and a file for its chunks."""
        passages = [source for source in sources if self._files(source) is not None]
        known = {
            *passages,
            *chunks,
            *(file for passage in passages for file in self._files(passage) or ()),
        }
        return passages + [source for source in sources if source not in known]


def _sources_of(graph: Graph, vertex: int) -> list[str]:
    """The sources of an entity and of all its facts."""
    columns, (offsets, _, _, triples) = graph.columns, graph.incidence
    if not any(any(claim.values()) for claim in claims.of_entity(columns, vertex)):
        return []
    rows = triples[offsets[vertex] : offsets[vertex + 1]].tolist()
    of_facts = {source for row in rows for source in columns.sources.get(row) or [NO_SOURCE]}
    return list(of_facts.union(columns.entity_sources.get(vertex)))
