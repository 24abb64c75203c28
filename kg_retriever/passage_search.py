"""The stages for passages: words and names, trees, the chain, text; and how facts lead to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from kg_retriever.context.findings import Anchor, Match, Piece
from kg_retriever.context.passages import PassagePacker, unknown_name_notes
from kg_retriever.fact_search import NO_ANCHOR, Request, timed
from kg_retriever.index.parts import IndexParts
from kg_retriever.language.english import is_rare
from kg_retriever.language.folding import fold
from kg_retriever.language.parse import Parse
from kg_retriever.language.tokens import STOP, Tokens
from kg_retriever.linking.mentions import found_mentions
from kg_retriever.ranking.passages.chains import Chosen, chosen_passages, unknown_names
from kg_retriever.ranking.passages.search import PassageSearch
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.result import SearchResult

_NO_PASSAGE = "No passage holds a word of the question."
_BEHIND = 0.6  # what being the source of the first fact adds to a passage's chance
_MOST_BEHIND = 200  # passages of one source
_LEADS, _MOST_LEADS = 3, 4  # the pieces whose entities lead on to passages, and those entities
_CHARACTERS_READ = 1_500


def with_passages(
    ranker: Ranker, request: Request, facts_for: Callable[[Request], SearchResult]
) -> SearchResult:
    """Facts have half of the budget at most, and passages the rest.

    The entities that the facts lead to join the question's names. If there are no such facts, the
    best passage leads to those of the entities that it names.
    """
    index, settings, question = ranker.index, request.settings, request.question
    facts, sought = SearchResult(question.original, timings=request.timings), question.original
    if has_facts := index.graph.columns.n_entities > 0:
        halves = {n: -(-own // 2) for n in ("k", "max_tokens") if (own := getattr(settings, n))}
        request = replace(
            request,
            settings=replace(settings, **halves),
            is_in_a_passage=lambda name: _is_held(index, name),
        )
        facts = facts_for(request)
    shown = [piece for piece in facts.pieces if piece.kind != "note"]
    with timed(request.timings, "passages"):
        leads = _leads(facts) if index.graph.passages.has_documents else []
        sought = ", ".join([sought, *(request.keywords or ()), *leads])
        search = PassageSearch(index.passage_index, ranker.model, sought, settings.max_passages)
        behind = _behind(index, facts)
        chosen = chosen_passages(index, search, sought, behind, settings.max_passages)
    further: list[Piece] = []
    if has_facts and chosen and not shown and (ids := _named_in(ranker, chosen[0].row)):
        further = [
            p for p in facts_for(replace(request, entities=ids, keywords=None)).pieces if p.facts
        ]
    if not chosen and has_facts:
        return facts_for(replace(request, settings=settings)) if halves else facts
    with timed(request.timings, "context"):
        chosen = (
            [
                own._replace(asked=tuple(n for n in own.asked if n in question.text))
                for own in chosen
            ]
            if leads
            else chosen
        )
        old_notes = [piece.text for piece in facts.pieces if piece.kind == "note"]

        def notes(count: int) -> list[str]:
            rows = [own.row for own in chosen[:count]]
            names = unknown_names(search, question, rows) if settings.notes and not shown else []
            return [*old_notes, *unknown_name_notes(names, settings.style)]

        pieces, on_cuts = PassagePacker(
            *(index.graph.passages, chosen, question.original, settings, shown, further, notes),
            _entities_in(index, chosen, [*shown, *further]),
        ).packed()
    warnings = [warning for warning in facts.warnings if warning != NO_ANCHOR]
    for name, half in halves.items() if has_facts else ():
        whole = f"half of {name}={getattr(settings, name)}"
        warnings = [warning.replace(f" {name}={half}", f" {whole}") for warning in warnings]
    return replace(
        facts,
        text="\n".join(piece.text for piece in pieces),
        pieces=pieces,
        anchors=facts.anchors or _anchors(pieces),
        warnings=[*warnings, *on_cuts, *[_NO_PASSAGE] * (not chosen)],
    )


def _is_held(index: IndexParts, name: str) -> bool:
    """Whether one passage has all its words."""
    tokens, postings = Tokens.of([name]), index.passage_index.terms
    ranges = zip(*postings.ranges(tokens.terms[tokens.flags & STOP == 0]), strict=True)
    holders = [postings.rows[start:stop] for start, stop in ranges]
    return bool(holders) and len(reduce(np.intersect1d, holders)) > 0


def _leads(facts: SearchResult) -> list[str]:
    """The labels of the anchors, and of where the asked facts end."""
    asked = [piece for piece in facts.pieces if piece.facts and piece.kind != "fact"][:_LEADS]
    labels = [anchor.matches[0].label for anchor in facts.anchors]
    for fact in (fact for piece in asked for fact in piece.facts):
        labels += [fact.head_label, *[fact.tail_label] * (not fact.tail_is_literal)]
    said = fold(facts.question)
    return [label[:100] for label in dict.fromkeys(labels) if fold(label) not in said][:_MOST_LEADS]


def _behind(index: IndexParts, facts: SearchResult) -> dict[int, float]:
    """The passages that the pieces cite, and else those that their entities do."""
    graph, passages = index.graph, index.graph.passages
    merits: dict[int, float] = {}
    for rank, piece in enumerate(own for own in facts.pieces if own.facts or own.entity):
        sources, weight = [source for fact in piece.facts for source in fact.sources], 1.0
        if not sources and len(graph.columns.entity_sources):
            ids = (
                [piece.entity]
                if piece.entity
                else [end for f in piece.facts for end in (f.head, f.tail)]
            )
            vertices = [
                v for v in graph.vertices(ids).tolist() if 0 <= v < graph.columns.n_entities
            ]
            sources = [source for v in vertices for source in graph.columns.entity_sources.get(v)]
            weight = 1 / max(len(vertices), 1)
        rows = [row for row in map(passages.row_of, sources) if row >= 0]
        if not rows and sources:
            rows = [
                r for source in sources for r in passages.by_source.get(source, ())[:_MOST_BEHIND]
            ]
            weight /= max(len(rows), 1)
        for row in rows:
            if passages.texts.offsets[row] < passages.texts.offsets[row + 1]:
                merits[row] = merits.get(row, 0) + weight * _BEHIND / (1 + rank) ** 2
    return merits


def _named_in(ranker: Ranker, row: int) -> list[str]:
    passage, columns = ranker.index.graph.passages[row], ranker.index.graph.columns
    text = Parse(f"{passage.title}\n{passage.text}"[:_CHARACTERS_READ])
    named = [
        mention
        for mention in found_mentions(text, ranker.matcher, ())
        if mention.way == "name"
        and mention.group.vertices
        and mention.group.vertices[0] < columns.n_entities
        if len(mention.places) > 1 or any(is_rare(text.words[place]) for place in mention.places)
    ]
    outer = [
        m for m in named if not any(m.overlaps(o) and len(o.places) > len(m.places) for o in named)
    ]
    outer.sort(key=lambda mention: mention.span or (0, 0))
    return list(dict.fromkeys(columns.ids[mention.group.vertices[0]] for mention in outer))[:_LEADS]


def _entities_in(
    index: IndexParts, chosen: Sequence[Chosen], pieces: Sequence[Piece]
) -> dict[int, dict[str, str]]:
    """For each passage, the entities of the facts that it names: their labels, by id."""
    labels = {f.head: f.head_label for piece in pieces for f in piece.facts}
    labels |= {
        f.tail: f.tail_label for piece in pieces for f in piece.facts if not f.tail_is_literal
    }
    found = {}
    for own in chosen if labels else ():
        passage = index.graph.passages[own.row]
        text = f" {fold(f'{passage.title} {passage.text}')} "
        found[own.row] = {id: label for id, label in labels.items() if f" {fold(label)} " in text}
    return found


def _anchors(pieces: Sequence[Piece]) -> list[Anchor]:
    """Each name of the question, with the shown passages that hold it."""
    matches: dict[str, list[Match]] = {}
    for passage in (piece.passage for piece in pieces if piece.passage):
        for name in passage.asked:
            match = Match(passage.id, passage.title or passage.opening, round(passage.chance, 3))
            matches.setdefault(name, []).append(match)
    return [Anchor(name, tuple(own)) for name, own in matches.items()]
