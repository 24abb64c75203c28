"""Finds what the question describes, and adds those descriptions or the ones it asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from kg_retriever.answer.checks import decide
from kg_retriever.answer.parser.question_context import COMMANDS
from kg_retriever.answer.parser.wording import is_in
from kg_retriever.evidence.items import Evidence
from kg_retriever.graph.columns import Columns
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.question.language.broad_questions import asks_what_it_is
from kg_retriever.question.language.english import STOP_WORDS, is_rare, root
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.grammar import answer_noun, is_idle
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import THESAURUS
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.topics import SCORE, hits_of
from kg_retriever.stages.state import DescriptionHits, SearchState

_MORE_DESCRIBED = "{:,} more descriptions hold these words as well, and are not shown."
_MOST_DEFINED = 4
_MOST_SHOWN = 8  # more equal hits than this are shown only if there is nothing else
_MOSTLY, _AS_GOOD = 0.75, 0.9  # shares of the words that are sought
_MOST_NEIGHBOURS = 20_000


def search_descriptions(state: SearchState) -> SearchState:
    """Looks for the words that no name, relation or stated query explains."""
    reading = state.decision.reading
    if not (state.index.has_descriptions and state.settings.evidence) or state.request.query:
        return state
    if (hits := _best_descriptions(state)) is None:
        return state
    found = state.but(described=hits)
    return found.but(decision=decide(reading, found.case())) if reading else found


def add_descriptions(state: SearchState) -> SearchState:
    """Descriptions go first if the question is about them, and otherwise last."""
    hits, definitions = state.described, _definitions(state)
    if not (state.has_a_subject and (hits or definitions)):
        return state
    added = [*definitions, *(hits.evidence if hits else ())]
    is_first = bool(definitions or (hits and hits.is_the_point))
    remarks = [_MORE_DESCRIBED.format(hits.n_more)] if hits and hits.n_more else []
    others = state.evidence
    if definitions:
        said = state.columns.descriptions.get(definitions[0].vertex)
        others = [item for item in others if not _repeats(item, said, state.columns)]
    return state.but(
        evidence=[*added, *others] if is_first else [*others, *added],
        remarks=(*state.remarks, *remarks),
    )


def _repeats(item: Evidence, description: str, columns: Columns) -> bool:
    """True if `item` is a single fact whose value is already quoted in the description."""
    if len(item.triples) != 1 or (tail := columns.tails.item(item.triples[0])) < columns.n_entities:
        return False
    return len((text := columns.ids[tail]).split()) > 3 and text in description


def _definitions(state: SearchState) -> list[Evidence]:
    """The anchors' descriptions, for "What is X?". Each namesake that is shown gets its own."""
    columns, words, named = state.columns, state.question.words, positions_of_all(state.anchors)
    if not (state.settings.evidence and asks_what_it_is(words, named)):
        return []
    if len(state.anchors) > 1 and len(named) == len(words):
        return []  # bare keywords ask for their connection
    origins = [*state.anchor_origins, *(pair for item in state.evidence for pair in item.origins)]
    return [
        Evidence("description", [], ((position, vertex),), vertex)
        for position, vertex in list(dict.fromkeys(origins))[:_MOST_DEFINED]
        if position in state.anchor_indexes and vertex < columns.n_entities
        if columns.descriptions.get(vertex) or columns.types.get(vertex)
    ]


def _best_descriptions(state: SearchState) -> DescriptionHits | None:
    """Descriptions often share words with a question by chance. So a hit far from the anchors,
    which would displace their facts, must match more words than a hit next to one."""
    linker, question, words = state.graph.linker, state.question, state.question.words
    may_guess, reading = state.request.needs_anchors, state.decision.reading
    anchors = [anchor for anchor in state.anchors if not may_guess or anchor.way != "topic"]
    named, claimed = positions_of_all(anchors), set[int | None]()
    noun = answer_noun(words, named)
    if reading and state.decision.is_stated:  # which also explains the noun that is asked for
        claimed = {*reading.claimed, noun} - {None}
        named |= {at for at, word in enumerate(words) if is_in("broad noun", word)}
    linked = _linked_words(state.linked) if state.linked and anchors else []
    explained = claimed.union(named, linked)
    content = [
        p for p, w in enumerate(words) if not (w in STOP_WORDS or w in COMMANDS or is_idle(w))
    ]
    unused = [p for p in content if p not in explained]
    unused = [p for p in unused if not linker.schema_linker.is_relation_word(words[p])]
    if not unused or not (hits := hits_of(linker.index.description_index, words, unused, content)):
        return None

    proper = [anchor for anchor in anchors if _is_proper(anchor, question)]
    in_proper, sought = positions_of_all(proper), hits.positions
    # A year says little alone, and so do two characters of an unspaced script.
    weights = np.array([0.6 if words[p].isdigit() or is_unspaced(words[p]) else 1 for p in sought])
    n_plain = hits.met @ (weights * [p not in in_proper for p in sought])
    n_unused = hits.met @ (weights * [p in unused for p in sought])
    near = _neighbourhood(state.index, anchors)
    near = near[:, _are_allowed(state, ~near[1])]
    is_near = np.isin(hits.owners, near[0]) & (hits.shares >= _MOSTLY * hits.shares[0])
    is_far = _are_allowed(state, hits.owners)
    for name in state.missing_names():  # a description with "soprano" is not about Tony Soprano
        if not name.stand_ins and (span := question.locate(name.written)):
            met_in_name = hits.met[:, [p in range(*span) for p in sought]]
            is_far &= met_in_name.all(axis=1) | ~met_in_name.any(axis=1)
    if in_proper or claimed:
        is_far &= (n_unused >= 2) & (n_plain >= 3) & (hits.shares >= _MOSTLY)
    elif anchors:
        is_far &= (n_unused >= 1) & (n_plain >= 2)
    if not len(rows := (is_near if is_near.any() else is_far).nonzero()[0]):
        return None
    best = rows[0]
    rows = rows[hits.shares[rows] >= _AS_GOOD * hits.shares[best]]
    rows = rows[n_plain[rows] >= n_plain[best]]
    if len(rows) > _MOST_SHOWN and (in_proper or claimed):
        return None

    owners, items = hits.owners[rows[:_MOST_SHOWN]].tolist(), []
    for owner in owners:
        triple = ~owner if owner < 0 or not is_near[best] else int(near[1, near[0] == owner].min())
        if triple >= 0:
            items.append(Evidence("path", [triple]))
        if owner >= 0:
            items.append(Evidence("description", [], vertex=owner))
    met = {p for p, is_met in zip(sought, hits.met[best], strict=True) if is_met}
    is_the_point, new_anchors = True, None
    if is_near[best]:  # one distinctive word is enough if few others are unused
        telling = [words[p] for p in met.intersection(unused) if p != noun and words[p].isalpha()]
        stands_out = any(len(rows) == 1 or is_rare(word) for word in telling)
        is_the_point = n_unused[best] >= 2 or (stands_out and len(unused) <= 2 and len(rows) <= 3)
    elif may_guess and (owners[0] >= 0 or not in_proper):
        vertices = [owner if owner >= 0 else state.columns.heads.item(~owner) for owner in owners]
        span = min(met - in_proper), max(met - in_proper) + 1
        group = linker.matcher.group(dict.fromkeys(vertices, SCORE))
        new_anchors = [Mention(question.written(*span), group, span, "description"), *proper]
    return DescriptionHits(items, new_anchors, bool(is_the_point), len(rows) - len(owners))


def _linked_words(linked: LinkedQuestion) -> list[int]:
    """Positions of the words that ask for a relation by a synonym, or are in a longer name."""
    links = linked.links
    strengths = links.asked[links.start_logs.argmax()].tolist()
    words = zip(linked.hints.positions, linked.hints.words, strengths, strict=True)
    asking = [p for p, word, strength in words if strength > ASKED and root(word) in THESAURUS]
    names = (m for m in links.mentions if m.way == "name" and len(m.positions) > 1)
    return [*asking, *positions_of_all(names)]


def _is_proper(anchor: Mention, question: Parse) -> bool:
    """True if the mention reads as a proper name, not as a common word that is also a label."""
    positions, words = anchor.positions, question.words
    if not positions or any(question.capitalised[p] for p in positions):
        return True
    after = set(words[positions[-1] + 1 : positions[-1] + 2])
    is_a_type = positions[-1] == answer_noun(words, ()) or after & {"that", "which"}
    return not is_a_type and (len(positions) > 1 or is_rare(words[positions[0]]))


def _are_allowed(state: SearchState, owners: np.ndarray) -> np.ndarray:
    """False for the facts of an excluded relation, or of another time."""
    is_allowed, barred = np.ones(len(owners), np.bool_), state.graph.linker.barred
    if barred or state.time:
        triples, columns = ~owners[owners < 0], state.columns
        parts = columns.heads[triples], columns.relations[triples], columns.tails[triples]
        is_found = state.index.graph.incidence.find(*parts) >= 0
        is_allowed[owners < 0] = is_found & ~np.isin(parts[1], [*barred])
    return is_allowed


def _neighbourhood(index: KGIndex, anchors: Sequence[Mention]) -> np.ndarray:
    """Row 0 has the anchors, their neighbours and their facts (as `~triple`). Row 1 has the triple
    that leads to each, or -1."""
    offsets, _, ends, triples = index.graph.incidence
    parts: list[Any] = [np.empty((2, 0), np.int64)]
    for vertex in (vertex for anchor in anchors for vertex in anchor.group.front):
        row = slice(offsets[vertex], min(offsets[vertex + 1], offsets[vertex] + _MOST_NEIGHBOURS))
        parts += [[[vertex], [-1]], [ends[row], triples[row]], [~triples[row], triples[row]]]
    return np.hstack(parts)
