"""Answers a question about the whole graph, such as "What are the main themes?"."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, as_members, as_passage
from kg_retriever.evidence.passages.names import mention_text
from kg_retriever.graph.passages import Passages
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_names import WHOLE
from kg_retriever.question.language.broad_questions import overview_words
from kg_retriever.question.language.english import stem
from kg_retriever.question.language.moments import given_period
from kg_retriever.readers.documents.notes import is_only_about_text
from kg_retriever.stages.state import SearchState

_MOST_REPORTS, _MOST_LISTED, _MOST_DESCRIBED = 12, 10, 5
_LONGEST_NAME, _SHORT_DESCRIPTION = 80, 300
_FACTS_READ = 5_000  # of one hub


def summarise(state: SearchState) -> SearchState:
    if not _asks_for_an_overview(state):
        return state
    graph, settings = state.graph.index.graph, state.settings
    if graph.summaries:
        pieces = _reports(graph.summaries, settings)
    elif len(graph) and not (graph.passages and is_only_about_text(graph.columns, "")):
        pieces = _outline_of_facts(state)
    elif not graph.passages:
        return state
    else:
        pieces = _outline_of_passages(state.graph.index, settings.style)
    return state.but(overview=list(islice(pieces, settings.max_triples)))


def _asks_for_an_overview(state: SearchState) -> bool:
    """False where "themes" or "topics" are a type or a relation of the graph."""
    linker, is_plain = state.graph.linker, state.request.needs_anchors and state.settings.evidence
    if not is_plain or (words := overview_words(state.question.words)) is None:
        return False
    if not state.graph.has_entities:
        return True
    types = {stem(each.name.lower()) for each in linker.schema.types}
    return not any(stem(w) in types or linker.schema_linker.is_relation_word(w) for w in words)


def _reports(reports: Passages, settings: SearchSettings) -> Iterator[Piece]:
    count, length = min(len(reports), _MOST_REPORTS), LONGEST_DESCRIPTION
    if settings.max_tokens is not None:  # several themes in brief tell more than one in full
        length = min(length, max(2 * settings.max_tokens // count, 60))
    for report in islice(reports, count):
        text = shortened(report.text, length)
        yield Piece("report", (), as_passage("Report", report.title, (), text, (), settings.style))


def _outline_of_facts(state: SearchState) -> Iterator[Piece]:
    """The best-connected entities, the main types and relations, and some facts of those hubs."""
    linker, columns, index, settings = (
        state.graph.linker,
        state.columns,
        state.index,
        state.settings,
    )
    if settings.as_of is not None and state.graph.timeline.dated_relations:
        index = state.graph.timeline.at(given_period(settings.as_of)).index
    is_shown, style = np.zeros(len(columns.heads), np.bool_), settings.style
    is_shown[index.graph.incidence.triples] = True
    is_shown &= ~np.isin(columns.relations, [*linker.barred])
    is_edge = is_shown & (columns.tails < columns.n_entities)
    ends = np.concatenate((columns.heads[is_edge], columns.tails[is_edge]))
    degrees = np.bincount(ends, minlength=columns.n_entities)
    hubs, uses = _largest(degrees), np.bincount(columns.relations[is_shown])
    counts = [(columns.label(hub), degrees.item(hub)) for hub in hubs]
    yield from _listed("The best-connected entities, with their numbers of facts,", counts, style)
    types = [each for each in linker.schema.types if each.origin in ("declared", "table")]
    counts = sorted(((each.name, len(each.members)) for each in types), key=lambda pair: -pair[1])
    yield from _listed("The main types, with their numbers of entities,", counts, style)
    counts = [(linker.relations.names[number], uses.item(number)) for number in _largest(uses)]
    yield from _listed("The main relations, with their numbers of facts,", counts, style)
    for hub in hubs[:_MOST_DESCRIBED]:
        if said := shortened(columns.descriptions.get(hub), _SHORT_DESCRIPTION):
            line = as_description(columns.label(hub), columns.types.get(hub), said, (), style)
            yield Piece("description", (), line, entity=columns.ids[hub])

    (offsets, _, ends, triples), chosen = linker.index.graph.incidence, []
    for hub in hubs:  # its two facts with the best-connected ends
        row = np.arange(offsets[hub], min(offsets[hub + 1], offsets[hub] + _FACTS_READ))
        row = row[is_edge[triples[row]]]
        chosen += triples[row[_largest(degrees[ends[row]])[:2]]].tolist()
    namer = FactNamer(linker.index.graph, linker.relations, chosen)
    for triple in dict.fromkeys(chosen):
        fact = namer.fact(triple, _SHORT_DESCRIPTION)
        yield Piece("fact", (fact,), STYLES[style](fact, settings.cite_sources))


def _outline_of_passages(index: IndexParts, style: str) -> Iterator[Piece]:
    """The most mentioned names, of which those of several words rank higher, and the titles."""
    names = index.passage_index.names
    whole = (names.roles == WHOLE).nonzero()[0]
    numbers, firsts, n_mentions = np.unique(names.names[whole], True, return_counts=True)
    mentions, n_holders = whole[firsts], np.diff(names.holder_offsets)[numbers]
    rows = names.offsets.searchsorted(mentions, "right") - 1
    best = _largest(np.minimum(n_holders, n_mentions) * np.minimum(names.lengths[mentions], 2) ** 2)
    counts = [(mention_text(index, rows[at], mentions[at]), n_holders.item(at)) for at in best]
    yield from _listed("The most mentioned names, with their numbers of passages,", counts, style)
    titles = Counter(title.partition("\n")[0] for title in index.graph.passages.titles if title)
    yield from _listed("The titles, with their numbers of passages,", titles.most_common(), style)


def _largest(counts: np.ndarray) -> list[int]:
    return [at for at in np.argsort(-counts, kind="stable")[:_MOST_LISTED].tolist() if counts[at]]


def _listed(title: str, counts: list[tuple[str, int]], style: str) -> Iterator[Piece]:
    if names := [f"{shortened(name, _LONGEST_NAME)} ({n:,})" for name, n in counts[:_MOST_LISTED]]:
        yield Piece("overview", (), as_members(names, style, title))
