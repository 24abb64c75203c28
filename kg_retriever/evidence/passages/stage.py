"""Finds the passages for a question, helped by the facts that were found for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from kg_retriever.evidence.items import NEEDED, ChosenPassage, Evidence
from kg_retriever.evidence.passages.chains import with_lacking_names, with_links
from kg_retriever.evidence.passages.ranking import PassageRanking
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.passages import Passages
from kg_retriever.learning.model import chances
from kg_retriever.question.language.folding import fold
from kg_retriever.stages.state import SearchState

_SOURCE_BONUS = 0.6  # added to the chance of a passage that the first fact cites
_MOST_OF_A_FILE = 200  # passages that share the bonus, if a fact cites only their file
# Passages are also sought by a few entities of the first few pieces of evidence.
_LEADING_FACTS, _MOST_LEADS = 3, 4


def find_passages(state: SearchState) -> SearchState:
    """Searches by the question and the entities of its facts. What those facts cite gains."""
    if not state.wants_passages:
        return state
    index, request, count = state.graph.index, state.request, state.settings.max_passages
    question, facts = request.question, _likely_to_be_shown(state)
    leads = _leads(state, facts) if index.graph.passages.has_documents else []
    sought = ", ".join([question.original, *(request.keywords or ()), *leads])
    history, bonuses = (
        [turn.text for turn in request.chat_history],
        _source_bonuses(index.graph, facts),
    )
    ranker = state.graph.passage_ranker
    for n_wanted in (count, 32 * count, 512 * count):
        ranking = ranker.rank(sought, n_wanted, history)
        chosen = _chosen(index.graph.passages, ranking, bonuses, count)
        if (
            len(chosen) == count
            or len(ranking.rows) < n_wanted
            or not any(p.copies for p in chosen)
        ):
            break  # else copies of one text have crowded out the others
    chosen = with_links(index, ranking.search, ranker.proper_names, chosen)
    if leads:  # they were searched for, but the user did not write them
        chosen = [p._replace(asked=tuple(n for n in p.asked if n in question.text)) for p in chosen]
    if state.settings.notes and not has_facts_to_show(state):
        chosen = with_lacking_names(ranking.search, chosen)
    mended = {old: new for old, new in ranking.corrections.items() if old in question.original}
    warnings = [
        f"No passage holds {old!r}, so it was read as {new!r}." for old, new in mended.items()
    ]
    return state.but(
        passages=[passage._replace(corrections=tuple(mended.items())) for passage in chosen],
        warnings=tuple(dict.fromkeys([*state.warnings, *ranking.warnings, *warnings])),
    )


def _chosen(
    passages: Passages, ranking: PassageRanking, bonuses: Mapping[int, float], count: int
) -> list[ChosenPassage]:
    """The best, with each text once. The `bonuses` are for the sources of the facts that are shown.

    Beside those, other text that only came with a graph is taken only if it is likely needed.
    """
    scores = dict(zip(ranking.rows.tolist(), chances(ranking.logits).tolist(), strict=True))
    if bonuses:
        least = 0 if passages.has_documents else NEEDED
        rows = {*bonuses, *(row for row in scores if scores[row] >= least)}
        scores = {row: scores.get(row, 0) + bonuses.get(row, 0) for row in rows}
        scores = dict(sorted(scores.items(), key=lambda item: (-item[1], item[0])))
    by_text: dict[str, list[int]] = {}
    for row in scores:
        text = passages.texts[row].strip() or passages.ids[row]
        if len(by_text) == count and text not in by_text:
            break
        by_text.setdefault(text, []).append(row)
    return [
        ChosenPassage(row, min(scores[row], 1), copies=tuple(copies))
        for row, *copies in by_text.values()
    ]


def has_facts_to_show(state: SearchState) -> bool:
    return bool(_likely_to_be_shown(state) or state.statement)


def _likely_to_be_shown(state: SearchState) -> list[Evidence]:
    """The evidence that will fit in `max_triples`, and in the facts' half of `k`."""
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
    """By row, for the passages that the facts cite. A fact with no source uses its entities'."""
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
            rows = [row for of_file in of_files for row in of_file]
            weight /= max(len(rows), 1)
        for row in rows:
            if passages.texts.offsets[row] < passages.texts.offsets[row + 1]:
                bonuses[row] = bonuses.get(row, 0) + weight * _SOURCE_BONUS / (1 + rank) ** 2
    return bonuses


def _ends(graph: Graph, item: Evidence) -> list[int]:
    heads, tails = graph.columns.heads, graph.columns.tails
    return [column.item(triple) for triple in item.triples for column in (heads, tails)]
