"""Finds the passages for a question, helped by the facts that were found for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from kg_retriever.evidence.items import NEEDED, ChosenPassage, Evidence
from kg_retriever.evidence.passages.names import lacking_names, links_between
from kg_retriever.evidence.passages.query import IS_LONGEST, NAME, START, STOP_AT, WEIGHT
from kg_retriever.evidence.passages.ranking import PassageRanking
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.passages import Passages
from kg_retriever.learning.model import chances
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.tokens import written
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import found_mentions
from kg_retriever.stages.state import SearchState

_SOURCE_BONUS = 0.6  # added to the chance of a passage that the first fact cites
_MOST_OF_A_FILE = 200  # passages that share the bonus, if a fact cites only their file
# Passages are also sought by a few entities of the first few pieces of evidence.
_LEADING_FACTS, _MOST_LEADS = 3, 4
_CHARACTERS_READ, _MOST_ENTITIES = 1_500, 3  # of a passage, when facts are sought by it


def find_passages(state: SearchState) -> SearchState:
    """Searches by the question and the entities of its facts. What those facts cite gains."""
    if not state.wants_passages:
        return state
    index, request, count = state.graph.index, state.request, state.settings.max_passages
    question, facts = request.question, _likely_to_be_shown(state)
    leads = _leads(state, facts) if index.graph.passages.has_documents else []
    sought = ", ".join([question.original, *(request.keywords or ()), *leads])
    history = [turn.text for turn in request.chat_history]
    bonuses, ranker = _source_bonuses(index.graph, facts), state.graph.passage_ranker
    for n_wanted in (count, 32 * count, 512 * count):  # as copies of one text may crowd out others
        ranking = ranker.rank(sought, n_wanted, history)
        chosen = _chosen(index.graph.passages, ranking, bonuses, count)
        has_copies = any(passage.copies for passage in chosen)
        if len(chosen) == count or len(ranking.rows) < n_wanted or not has_copies:
            break

    rows = [passage.row for passage in chosen]
    mentions = [ranker.proper_names.of_passage(row) for row in rows]
    asked = {}  # the question's names that they hold, as it spells them
    for name in sorted(ranking.names.tolist(), key=lambda name: -name[WEIGHT]):
        if name[IS_LONGEST] and any(name[NAME] in held for held in mentions):
            asked[int(name[NAME])] = written(ranking.question, int(name[START]), int(name[STOP_AT]))
    links, lacking = links_between(index, rows, mentions, asked), [tuple[str, ...]()] * len(rows)
    if leads:  # they were searched for, but the user did not write them
        asked = {number: name for number, name in asked.items() if name in question.text}
    if state.settings.notes and not (facts or state.statement):
        lacking = list(lacking_names(index.passage_index, ranking.question, ranking.tokens, rows))
    typos = tuple(pair for pair in ranking.corrections.items() if pair[0] in question.original)
    for at, (row, chance, *_, copies, _) in enumerate(chosen):
        held = tuple(name for number, name in asked.items() if number in mentions[at])
        chosen[at] = ChosenPassage(row, chance, tuple(links[at]), held, lacking[at], copies, typos)
    warnings = [f"No passage holds {old!r}, so it was read as {new!r}." for old, new in typos]
    warnings = [*state.warnings, *ranking.warnings, *warnings]
    return state.but(passages=chosen, warnings=tuple(dict.fromkeys(warnings)))


def entities_named_in(linker: Linker, row: int) -> list[str]:
    """The ids of the first few entities. A common word that happens to be a label is skipped."""
    passage, columns = linker.index.graph.passages[row], linker.index.graph.columns
    text, named = Parse(f"{passage.title}\n{passage.text}"[:_CHARACTERS_READ]), []
    for mention in found_mentions(text, linker.matcher, ()):
        words, vertices = [text.words[at] for at in mention.positions], mention.group.vertices
        is_an_entity = mention.way == "name" and vertices and vertices[0] < columns.n_entities
        if is_an_entity and (len(words) > 1 or any(map(is_rare, words))):
            named.append(mention)
    ids = [
        columns.ids[mention.group.vertices[0]]
        for mention in sorted(named, key=lambda mention: mention.span or (0, 0))
        if not any(mention.overlaps(o) and len(o.positions) > len(mention.positions) for o in named)
    ]
    return list(dict.fromkeys(ids))[:_MOST_ENTITIES]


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
        vertices += [end for end in item.ends(columns) if end < columns.n_entities]
    labels = dict.fromkeys(map(columns.label, vertices))
    return [label[:100] for label in labels if fold(label) not in said][:_MOST_LEADS]


def _source_bonuses(graph: Graph, facts: Sequence[Evidence]) -> dict[int, float]:
    """By row, for the passages that the facts cite. A fact with no source uses its entities'."""
    columns, passages = graph.columns, graph.passages
    bonuses: dict[int, float] = {}
    for rank, item in enumerate(facts):
        sources, weight = [name for t in item.triples for name in columns.sources.get(t)], 1.0
        if not sources and len(columns.entity_sources):
            entities = [v for v in item.ends(columns) or [item.vertex] if v < columns.n_entities]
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
