"""Matches descriptions against the words of a question that no name or relation explains."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from kg_retriever.answer.parser.question_context import COMMANDS
from kg_retriever.evidence.items import Evidence
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.question.language.english import STOP_WORDS, is_rare, root
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.grammar import answer_noun, is_idle
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import THESAURUS
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.topics import SCORE, hits_of
from kg_retriever.stages.state import DescriptionHits

_MOST_SHOWN = 8  # more equal hits than this are shown only if there is nothing else
_MOSTLY = 0.75
_AS_GOOD = 0.9
_MOST_NEIGHBOURS = 20_000


def described(
    linker: Linker,
    question: Parse,
    linked: LinkedQuestion | None,
    anchors: Sequence[Mention],
    claimed: Collection[int],
    unknown_names: Sequence[range],
) -> DescriptionHits | None:
    """The best-matching descriptions. `claimed` has the word positions that a stated query used.

    Descriptions often share words with a question by chance. So a hit far from the anchors, which
    would displace their facts, must match more words than a hit next to one.
    """
    words, index = question.words, linked.index if linked else linker.index
    content = [
        p for p, w in enumerate(words) if not (w in STOP_WORDS or w in COMMANDS or is_idle(w))
    ]
    explained = positions_of_all(anchors).union(claimed, _linked_words(linked) if anchors else ())
    unused = [
        p
        for p in content
        if not (p in explained or linker.schema_linker.is_relation_word(words[p]))
    ]
    if not unused or not (hits := hits_of(linker.index.description_index, words, unused, content)):
        return None
    proper = positions_of_all(anchor for anchor in anchors if _is_proper(anchor, question))
    weights = np.array([_word_weight(words[p]) for p in hits.positions])
    n_plain = hits.met @ (weights * [p not in proper for p in hits.positions])
    n_unused = hits.met @ (weights * [p in unused for p in hits.positions])
    near = _neighbourhood(index, anchors)
    near = near[:, _are_allowed(linker, index, ~near[1])]
    is_near = np.isin(hits.owners, near[0]) & (hits.shares >= _MOSTLY * hits.shares[0])
    is_far = _are_allowed(linker, index, hits.owners)
    for name in unknown_names:  # a description with "soprano" is not about Tony Soprano
        met_in_name = hits.met[:, [p in name for p in hits.positions]]
        is_far &= met_in_name.all(axis=1) | ~met_in_name.any(axis=1)
    if proper or claimed:
        is_far &= (n_unused >= 2) & (n_plain >= 3) & (hits.shares >= _MOSTLY)
    elif anchors:
        is_far &= (n_unused >= 1) & (n_plain >= 2)
    if not len(rows := (is_near if is_near.any() else is_far).nonzero()[0]):
        return None
    best = rows[0]
    rows = rows[
        (hits.shares[rows] >= _AS_GOOD * hits.shares[best]) & (n_plain[rows] >= n_plain[best])
    ]
    if len(rows) > _MOST_SHOWN and (proper or claimed):
        return None
    owners, items = hits.owners[rows[:_MOST_SHOWN]].tolist(), []
    for owner in owners:
        triple = ~owner if owner < 0 or not is_near[best] else int(near[1, near[0] == owner].min())
        items += [Evidence("path", [triple])] * (triple >= 0)
        items += [Evidence("description", [], vertex=owner)] * (owner >= 0)
    met = {p for p, is_met in zip(hits.positions, hits.met[best], strict=True) if is_met}
    if is_near[best]:  # one distinctive word is enough if few others are unused
        stands_out = any(
            words[p].isalpha() and (len(rows) == 1 or is_rare(words[p]))
            for p in met.intersection(unused) - {answer_noun(words, positions_of_all(anchors))}
        )
        is_the_point = n_unused[best] >= 2 or (stands_out and len(unused) <= 2 and len(rows) <= 3)
        return DescriptionHits(items, None, bool(is_the_point), len(rows) - len(owners))
    is_an_anchor = owners[0] >= 0 or not proper
    others = (
        _with_described(linker, question, anchors, owners, met - proper) if is_an_anchor else None
    )
    return DescriptionHits(items, others, True, len(rows) - len(owners))


def _linked_words(linked: LinkedQuestion | None) -> list[int]:
    """Positions of the words that ask for a relation by a synonym, or are in a longer name."""
    if linked is None:
        return []
    links = linked.links
    strengths = links.asked[links.start_logs.argmax()].tolist()
    words = zip(linked.hints.positions, linked.hints.words, strengths, strict=True)
    asking = [p for p, word, strength in words if strength > ASKED and root(word) in THESAURUS]
    names = (m for m in links.mentions if m.way == "name" and len(m.positions) > 1)
    return [*asking, *positions_of_all(names)]


def _word_weight(word: str) -> float:
    """A year says little alone, and so do two characters of an unspaced script."""
    return 0.6 if word.isdigit() or is_unspaced(word) else 1


def _is_proper(anchor: Mention, question: Parse) -> bool:
    """True if the mention reads as a proper name, not as a common word that is also a label."""
    positions, words = anchor.positions, question.words
    if not positions or any(question.capitalised[p] for p in positions):
        return True
    is_a_type = positions[-1] == answer_noun(words, ()) or words[positions[-1] + 1 :][:1] in (
        ["that"],
        ["which"],
    )
    return not is_a_type and (len(positions) > 1 or is_rare(words[positions[0]]))


def _are_allowed(linker: Linker, index: KGIndex, owners: np.ndarray) -> np.ndarray:
    """False for the facts of an excluded relation, or of another time."""
    is_allowed, columns = np.ones(len(owners), np.bool_), index.graph.columns
    if linker.barred or index is not linker.index:
        triples = ~owners[owners < 0]
        parts = columns.heads[triples], columns.relations[triples], columns.tails[triples]
        is_allowed[owners < 0] = (index.graph.incidence.find(*parts) >= 0) & ~np.isin(
            parts[1], [*linker.barred]
        )
    return is_allowed


def _neighbourhood(index: KGIndex, anchors: Sequence[Mention]) -> np.ndarray:
    """Row 0 has the anchors, their neighbours and their facts (as `~triple`). Row 1 has the triple
    that leads to each, or -1."""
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
    linker: Linker, question: Parse, anchors: Sequence[Mention], owners: list[int], met: set[int]
) -> list[Mention]:
    heads = linker.index.graph.columns.heads
    scores = {owner if owner >= 0 else heads.item(~owner): SCORE for owner in owners}
    span = min(met), max(met) + 1
    mention = Mention(question.written(*span), linker.matcher.group(scores), span, "description")
    return [mention, *(anchor for anchor in anchors if _is_proper(anchor, question))]
