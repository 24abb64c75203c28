"""Whether descriptions account for the words of a question that names and relations leave over."""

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
from kg_retriever.question.linking.descriptions import hits_of
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.topics import SCORE
from kg_retriever.stages.state import DescriptionHits

_MOST_SHOWN = 8  # more that fit as well single out nothing, unless there is nothing else to show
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
    """`claimed` are the places of the words that a trusted query explains.

    Descriptions are many and words meet them by chance, so a hit that would displace an anchor's
    facts must hold more of the question than one that only follows them.
    """
    words, index = question.words, linked.index if linked else linker.index
    content = [
        p for p, w in enumerate(words) if not (w in STOP_WORDS or w in COMMANDS or is_idle(w))
    ]
    explained = positions_of_all(anchors).union(claimed, _asking(linked) if anchors else ())
    free = [
        p
        for p in content
        if not (p in explained or linker.schema_linker.is_relation_word(words[p]))
    ]
    if not free or not (hits := hits_of(linker.index.description_index, words, free, content)):
        return None
    proper = positions_of_all(anchor for anchor in anchors if _is_proper(anchor, question))
    worth = np.array([_worth(words[place]) for place in hits.positions])
    n_plain = hits.met @ (worth * [place not in proper for place in hits.positions])
    n_free = hits.met @ (worth * [place in free for place in hits.positions])
    ties = _ties(index, anchors)
    ties = ties[:, _are_open(linker, index, ~ties[1])]
    is_near = np.isin(hits.owners, ties[0]) & (hits.shares >= _MOSTLY * hits.shares[0])
    is_far = _are_open(linker, index, hits.owners)
    for name in unknown_names:  # a description with "soprano" is not about Tony Soprano
        met_in_name = hits.met[:, [place in name for place in hits.positions]]
        is_far &= met_in_name.all(axis=1) | ~met_in_name.any(axis=1)
    if proper or claimed:
        is_far &= (n_free >= 2) & (n_plain >= 3) & (hits.shares >= _MOSTLY)
    elif anchors:
        is_far &= (n_free >= 1) & (n_plain >= 2)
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
        triple = ~owner if owner < 0 or not is_near[best] else int(ties[1, ties[0] == owner].min())
        items += [Evidence("path", [triple])] * (triple >= 0)
        items += [Evidence("description", [], vertex=owner)] * (owner >= 0)
    met = {place for place, is_met in zip(hits.positions, hits.met[best], strict=True) if is_met}
    if is_near[best]:  # one word will do if it singles out, and little else is left over
        is_telling = any(
            words[p].isalpha() and (len(rows) == 1 or is_rare(words[p]))
            for p in met.intersection(free) - {answer_noun(words, positions_of_all(anchors))}
        )
        is_the_point = n_free[best] >= 2 or (is_telling and len(free) <= 2 and len(rows) <= 3)
        return DescriptionHits(items, None, bool(is_the_point), len(rows) - len(owners))
    is_an_anchor = owners[0] >= 0 or not proper
    others = (
        _with_described(linker, question, anchors, owners, met - proper) if is_an_anchor else None
    )
    return DescriptionHits(items, others, True, len(rows) - len(owners))


def _asking(linked: LinkedQuestion | None) -> list[int]:
    """The places of the words that are synonyms for a step of the likeliest start, or names."""
    if linked is None:
        return []
    links = linked.links
    strengths = links.asked[links.start_logs.argmax()].tolist()
    words = zip(linked.hints.positions, linked.hints.words, strengths, strict=True)
    asking = [place for place, word, own in words if own > ASKED and root(word) in THESAURUS]
    names = (m for m in links.mentions if m.way == "name" and len(m.positions) > 1)
    return [*asking, *positions_of_all(names)]


def _worth(word: str) -> float:
    """A year says little alone, and so do two characters of an unspaced script."""
    return 0.6 if word.isdigit() or is_unspaced(word) else 1


def _is_proper(anchor: Mention, question: Parse) -> bool:
    """Whether it reads as a name, and not as a general word that some entity happens to bear."""
    places, words = anchor.positions, question.words
    if not places or any(question.capitalised[place] for place in places):
        return True
    is_a_kind = places[-1] == answer_noun(words, ()) or words[places[-1] + 1 :][:1] in (
        ["that"],
        ["which"],
    )
    return not is_a_kind and (len(places) > 1 or is_rare(words[places[0]]))


def _are_open(linker: Linker, index: KGIndex, owners: np.ndarray) -> np.ndarray:
    """False for the facts of an excluded relation, or of another time."""
    is_open, columns = np.ones(len(owners), np.bool_), index.graph.columns
    if linker.barred or index is not linker.index:
        triples = ~owners[owners < 0]
        parts = columns.heads[triples], columns.relations[triples], columns.tails[triples]
        is_open[owners < 0] = (index.graph.incidence.find(*parts) >= 0) & ~np.isin(
            parts[1], [*linker.barred]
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
    linker: Linker, question: Parse, anchors: Sequence[Mention], owners: list[int], met: set[int]
) -> list[Mention]:
    heads = linker.index.graph.columns.heads
    scores = {owner if owner >= 0 else heads.item(~owner): SCORE for owner in owners}
    span = min(met), max(met) + 1
    mention = Mention(question.written(*span), linker.matcher.group(scores), span, "description")
    return [mention, *(anchor for anchor in anchors if _is_proper(anchor, question))]
