"""The few links from which evidence is sought, and the question as each of them sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import exp

import numpy as np

from kg_retriever.question.language.grammar import outwards
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.voice import verb_of_the_answer, verbs_at
from kg_retriever.question.linking.hints import Hints
from kg_retriever.question.linking.links import Links
from kg_retriever.support.jit import kernel

MAX_STARTS = 8  # each has one bit of a byte
_MOST_DUPLICATES = 8
_LEAST_SHARE = 0.002  # of the best link's chance


@dataclass(frozen=True)
class Starts:
    links: np.ndarray
    owners: np.ndarray  # each start's mention
    origins: np.ndarray  # (starts, duplicates), padded with -1
    others: np.ndarray  # (starts, starts): the chance that the second is another name
    free: np.ndarray  # (starts, words): the chance that each word is no part of a name
    elsewhere: np.ndarray  # (starts, words): how well another name's facts answer each
    orders: np.ndarray  # (starts, 2, words): two ways to go through the words, nearest first
    # (starts + 1, words): 1 for a verb whose doer is the start, and -1 for its object. In the last
    # row, -1 for a verb whose doer is the answer.
    voices: np.ndarray


def chosen_starts(
    question: Parse, hints: Hints, links: Links, duplicates: Callable[[int], tuple[int, ...]]
) -> Starts:
    merits = [
        exp(a) + b / 8 for a, b in zip(links.topics.tolist(), links.meant.tolist(), strict=True)
    ]
    chosen, origins, best = list[int](), list[tuple[int, ...]](), max(merits)
    for link in sorted(range(len(merits)), key=lambda link: -merits[link]):
        if len(chosen) == MAX_STARTS or merits[link] < _LEAST_SHARE * best:
            break
        vertex = links.vertices.item(link)
        if not any(vertex in same for same in origins):
            is_likely = merits[link] > best / 10
            origins.append(duplicates(vertex)[:_MOST_DUPLICATES] if is_likely else (vertex,))
            chosen.append(link)
    owners = [links.owners.item(link) for link in chosen]
    spans = [links.mentions[owner].span for owner in owners]
    seen = {span: _seen_from(question, hints, span) for span in set(spans)}
    verb = verb_of_the_answer(question.words)
    sought = [-(place == verb) for place in hints.places]
    shape = (len(chosen), len(hints.words))
    starts = Starts(
        np.array(chosen),
        np.array(owners),
        np.array([(*same, *[-1] * (_MOST_DUPLICATES - len(same))) for same in origins]),
        np.zeros((len(chosen), len(chosen))),
        np.zeros(shape, np.float32),
        np.zeros(shape, np.float32),
        np.array([seen[span][0] for span in spans], np.int64).reshape(shape[0], 2, shape[1]),
        np.array([*(seen[span][1] for span in spans), sought], np.float32),
    )
    apart = [[not links.mentions[own].overlaps(m) for m in links.mentions] for own in owners]
    _beside_other_names(
        *(starts.links, starts.owners, np.array(apart), links.covers, links.named, links.asked),
        *(starts.others, starts.free, starts.elsewhere),
    )
    return starts


def _seen_from(
    question: Parse, hints: Hints, span: tuple[int, int] | None
) -> tuple[list[list[int]], list[int]]:
    words = question.words
    orders = []
    for places in outwards(words, span or (len(words), len(words))):
        ranks = {place: rank for rank, place in enumerate(places)}
        keys = [ranks.get(place, -1) for place in hints.places]
        orders.append(sorted(range(len(keys)), key=keys.__getitem__))
    verbs = verbs_at(words, *span) if span else {}
    return orders, [2 * verbs[place] - 1 if place in verbs else 0 for place in hints.places]


@kernel
def _beside_other_names(
    links: np.ndarray,
    owners: np.ndarray,
    apart: np.ndarray,
    covers: np.ndarray,
    named: np.ndarray,
    asked: np.ndarray,
    others: np.ndarray,
    free: np.ndarray,
    elsewhere: np.ndarray,
) -> None:
    for start in range(len(links)):
        for other in range(len(links)):
            others[start, other] = apart[start, owners[other]] * named[owners[other]]
        for word in range(free.shape[1]):
            taken = 1.0 * covers[owners[start], word]
            for mention in range(len(named)):
                taken = max(taken, apart[start, mention] * covers[mention, word] * named[mention])
            free[start, word] = 1 - taken
            for other in range(len(links)):
                answered = others[start, other] * asked[links[other], word]
                elsewhere[start, word] = max(elsewhere[start, word], answered)
