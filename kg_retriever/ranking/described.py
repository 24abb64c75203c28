"""Whether descriptions account for the words of a question that names and relations leave over."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.language.english import STOP_WORDS, is_rare
from kg_retriever.language.folding import is_unspaced
from kg_retriever.language.grammar import answer_noun, is_idle
from kg_retriever.language.parse import Parse
from kg_retriever.linking.descriptions import hits_of
from kg_retriever.linking.mentions import Mention, places_of_all
from kg_retriever.linking.topics import SCORE
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.selection import Item
from kg_retriever.ranking.sets.scene import COMMANDS

_MOST_SHOWN = 8  # more that fit as well single out nothing, unless there is nothing else to show
_NEAR_ENOUGH = 0.75  # of the best share, for a hit beside an anchor to be preferred
_AS_GOOD = 0.9
_MOST_NEIGHBOURS = 20_000


class Described(NamedTuple):
    items: list[Item]  # descriptions, and facts
    anchors: list[Mention] | None  # to go by instead, if the hits lie elsewhere
    is_the_point: bool  # so that a reading without those words is not the question's
    n_more: int  # that fit as well


def described(
    ranker: Ranker,
    index: KGIndex,
    question: Parse,
    anchors: Sequence[Mention],
    claimed: Collection[int],
) -> Described | None:
    """`index` has the facts of the asked time. `claimed` are the places of the words that a trusted
    query explains."""
    words, named = question.words, places_of_all(anchors)
    content = [
        p
        for p, w in enumerate(words)
        if w not in STOP_WORDS and not is_idle(w) and w not in COMMANDS
    ]
    free = [
        place
        for place in content
        if place not in named and place not in claimed
        if not ranker.vocabulary.is_relation_word(words[place])
    ]
    if not free or not (hits := hits_of(ranker.index.description_index, words, free, content)):
        return None
    proper = places_of_all(anchor for anchor in anchors if _is_proper(anchor, question))
    # A word of an unspaced script is two characters, and so less than a word.
    worth = np.array([0.6 if is_unspaced(words[place]) else 1 for place in hits.places])
    n_plain = hits.met @ (worth * [place not in proper for place in hits.places])
    n_free = hits.met @ (worth * [place in free for place in hits.places])
    ties, is_open = _ties(index, anchors), _are_open(ranker, index, hits.owners)
    ties = ties[:, _are_open(ranker, index, ~ties[1])]
    is_near = np.isin(hits.owners, ties[0]) & (hits.shares >= _NEAR_ENOUGH * hits.shares[0])
    rows = (
        is_near if is_near.any() else is_open & (n_plain >= (2 if anchors or claimed else 0))
    ).nonzero()[0]
    if not len(rows):
        return None
    best = rows[0]
    rows = rows[
        (hits.shares[rows] >= _AS_GOOD * hits.shares[best]) & (n_plain[rows] >= n_plain[best])
    ]
    if len(rows) > _MOST_SHOWN and (proper or claimed):
        return None
    owners, items = hits.owners[rows[:_MOST_SHOWN]].tolist(), []
    for owner in owners:
        if owner < 0:
            items.append(Item("path", [~owner]))
            continue
        if is_near[best] and (triple := ties[1, ties[0] == owner].min()) >= 0:
            items.append(Item("path", [int(triple)]))
        items.append(Item("description", [], vertex=owner))
    is_the_point = n_free[best] >= 2 or n_plain[best] >= 3 or not (anchors or claimed)
    is_the_point |= is_near[best] and items[0].kind == "path"  # it picks among an anchor's facts
    others = None
    if not is_near[best] and (owners[0] >= 0 or not proper):
        met = [place for place, is_met in zip(hits.places, hits.met[best], strict=True) if is_met]
        others = _with_described(ranker, question, anchors, owners, set(met) - proper)
    return Described(items, others, bool(is_the_point), len(rows) - len(owners))


def _is_proper(anchor: Mention, question: Parse) -> bool:
    """Whether it reads as a name, and not as a general word that some entity happens to bear."""
    places, words = anchor.places, question.words
    if not places or any(question.capitalised[place] for place in places):
        return True
    is_a_kind = places[-1] == answer_noun(words, ()) or words[places[-1] + 1 :][:1] in (
        ["that"],
        ["which"],
    )
    return not is_a_kind and (len(places) > 1 or is_rare(words[places[0]]))


def _are_open(ranker: Ranker, index: KGIndex, owners: np.ndarray) -> np.ndarray:
    """False for the facts of an excluded relation, or of another time."""
    is_open, columns = np.ones(len(owners), np.bool_), index.graph.columns
    if ranker.barred or index is not ranker.index:
        triples = ~owners[owners < 0]
        parts = columns.heads[triples], columns.relations[triples], columns.tails[triples]
        is_open[owners < 0] = (index.graph.incidence.find(*parts) >= 0) & ~np.isin(
            parts[1], [*ranker.barred]
        )
    return is_open


def _ties(index: KGIndex, anchors: Sequence[Mention]) -> np.ndarray:
    """The anchors, their neighbours and their facts, as owners; under each, the triple to it or
    -1."""
    offsets, _, ends, triples = index.graph.incidence
    parts = [np.empty((2, 0), np.int64)]
    for vertex in (vertex for anchor in anchors for vertex in anchor.group.front):
        row = slice(offsets[vertex], min(offsets[vertex + 1], offsets[vertex] + _MOST_NEIGHBOURS))
        parts += [
            np.array([[vertex], [-1]]),
            np.stack((ends[row], triples[row])),
            np.stack((~triples[row], triples[row])),
        ]
    return np.hstack(parts)


def _with_described(
    ranker: Ranker, question: Parse, anchors: Sequence[Mention], owners: list[int], met: set[int]
) -> list[Mention]:
    heads = ranker.index.graph.columns.heads
    scores = {owner if owner >= 0 else heads.item(~owner): SCORE for owner in owners}
    span = min(met), max(met) + 1
    mention = Mention(question.written(*span), ranker.matcher.group(scores), span, "description")
    return [mention, *(anchor for anchor in anchors if _is_proper(anchor, question))]
