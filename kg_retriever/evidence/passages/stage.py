"""Finds the passages for a question, helped by the facts that were found for it."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.passages.chains import chosen_passages, with_lacking_names
from kg_retriever.evidence.passages.search import PassageSearch
from kg_retriever.graph.graph import Graph
from kg_retriever.question.language.folding import fold
from kg_retriever.stages.state import SearchState

_SOURCE_BONUS = 0.6  # what being the source of the first fact adds to a passage's chance
_MOST_OF_A_FILE = 200  # passages that get that bonus where a fact cites only their file
_LEADING_FACTS, _MOST_LEADS = 3, 4  # the evidence whose entities are sought too, and how many


def find_passages(state: SearchState) -> SearchState:
    """The entities that the facts lead to join the question's names, and their sources gain."""
    if not state.wants_passages:
        return state
    index, question, count = state.graph.index, state.request.question, state.settings.max_passages
    facts = _likely_to_be_shown(state)
    leads = _leads(state, facts) if index.graph.passages.has_documents else []
    sought = ", ".join([question.original, *(state.request.keywords or ()), *leads])
    search = PassageSearch(index.passage_index, state.graph.linker.model, sought, count)
    chosen = chosen_passages(index, search, sought, _source_bonuses(index.graph, facts), count)
    if leads:  # which are no names of the question
        chosen = [p._replace(asked=tuple(n for n in p.asked if n in question.text)) for p in chosen]
    if state.settings.notes and not has_facts_to_show(state):
        chosen = with_lacking_names(search, question, chosen)
    return state.but(passages=chosen)


def has_facts_to_show(state: SearchState) -> bool:
    return bool(_likely_to_be_shown(state) or state.statement)


def _likely_to_be_shown(state: SearchState) -> list[Evidence]:
    """The first of the evidence, as far as the facts' share of `k` and `max_triples` goes."""
    k, found, triples = state.settings.k, [], set[int]()
    for item in state.evidence:
        is_new = item.kind == "description" or not triples.issuperset(item.triples)
        if is_new and max(len(triples.union(item.triples)), 1) <= state.settings.max_triples:
            found.append(item)
            triples.update(item.triples)
    return found if k is None else found[: (k + 1) // 2]


def _leads(state: SearchState, facts: Sequence[Evidence]) -> list[str]:
    """The labels of the anchors, and of the entities on the paths that were asked for."""
    if not (state.anchors or facts):
        return []
    columns, said = state.columns, fold(state.request.question.original)
    vertices = [anchor.group.vertices[0] for anchor in state.anchors]
    for item in [item for item in facts if item.triples and item.kind != "fact"][:_LEADING_FACTS]:
        vertices += [end for end in _ends(state.index.graph, item) if end < columns.n_entities]
    labels = dict.fromkeys(map(columns.label, vertices))
    return [label[:100] for label in labels if fold(label) not in said][:_MOST_LEADS]


def _source_bonuses(graph: Graph, facts: Sequence[Evidence]) -> dict[int, float]:
    """By row: for the passages that the facts cite, or else for those that their entities do."""
    columns, passages = graph.columns, graph.passages
    bonuses: dict[int, float] = {}
    for rank, item in enumerate(facts):
        sources, weight = [name for t in item.triples for name in columns.sources.get(t)], 1.0
        if not sources and len(columns.entity_sources):
            entities = [v for v in _ends(graph, item) or [item.vertex] if v < columns.n_entities]
            sources = [name for vertex in entities for name in columns.entity_sources.get(vertex)]
            weight = 1 / max(len(entities), 1)
        rows = [row for row in map(passages.row_of, sources) if row >= 0]
        if not rows and sources:
            of_files = (passages.by_source.get(name, ())[:_MOST_OF_A_FILE] for name in sources)
            rows = [row for own in of_files for row in own]
            weight /= max(len(rows), 1)
        for row in rows:
            if passages.texts.offsets[row] < passages.texts.offsets[row + 1]:
                bonuses[row] = bonuses.get(row, 0) + weight * _SOURCE_BONUS / (1 + rank) ** 2
    return bonuses


def _ends(graph: Graph, item: Evidence) -> list[int]:
    heads, tails = graph.columns.heads, graph.columns.tails
    return [column.item(triple) for triple in item.triples for column in (heads, tails)]
