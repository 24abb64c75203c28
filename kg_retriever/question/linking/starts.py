"""The few links from which paths are followed, and how the other words relate to each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kg_retriever.question.language.grammar import outwards
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.voice import verb_of_the_answer, verbs_at
from kg_retriever.question.linking.hints import Hints
from kg_retriever.question.linking.links import Links

MAX_STARTS = 8  # each has one bit of a byte
_MOST_DUPLICATES = 8
_LEAST_SHARE = 0.002  # of the best link's chance


@dataclass(frozen=True)
class Starts:
    """Every array but the last has one row for each start."""

    links: np.ndarray
    owners: np.ndarray  # the index of its mention
    origins: np.ndarray  # (starts, duplicates): its vertex and their duplicates, padded with -1
    others: np.ndarray  # (starts, starts): the chance that the second is another name
    free: np.ndarray  # (starts, hints): the chance that the word is no part of a name
    elsewhere: np.ndarray  # (starts, hints): how well another name's facts account for the word
    orders: np.ndarray  # (starts, 2, hints): the hints in the two orders of `grammar.outwards`
    # (starts + 1, hints): 1 for a verb whose subject is the start, and -1 for one whose object it
    # is. In the last row, -1 for a verb whose subject is the answer.
    voices: np.ndarray


def chosen_starts(
    question: Parse, hints: Hints, links: Links, duplicates: Callable[[int], tuple[int, ...]]
) -> Starts:
    scores = (np.exp(links.start_logs, dtype=float) + links.chances / 8).tolist()
    chosen, origins, best = list[int](), list[tuple[int, ...]](), max(scores)
    for link in sorted(range(len(scores)), key=lambda link: -scores[link]):
        if len(chosen) == MAX_STARTS or scores[link] < _LEAST_SHARE * best:
            break
        vertex = links.vertices.item(link)
        if not any(vertex in same for same in origins):
            is_likely = scores[link] > best / 10
            origins.append(duplicates(vertex)[:_MOST_DUPLICATES] if is_likely else (vertex,))
            chosen.append(link)
    owners = links.owners[chosen]
    mentions = [links.mentions[owner] for owner in owners.tolist()]
    views = {span: _seen_from(question, hints, span) for span in {m.span for m in mentions}}
    orders, voices = zip(*(views[mention.span] for mention in mentions), strict=True)
    verb = verb_of_the_answer(question.words)
    # (starts, mentions): the chance that the mention is a name, if it does not overlap the start.
    other_names = links.named * [
        [not start.overlaps(m) for m in links.mentions] for start in mentions
    ]
    in_other_names = (other_names[:, :, None] * links.covers).max(axis=1)
    others = np.ascontiguousarray(other_names[:, owners])
    return Starts(
        np.array(chosen),
        owners,
        np.array([(*same, *[-1] * (_MOST_DUPLICATES - len(same))) for same in origins]),
        others,
        (1 - np.maximum(links.covers[owners], in_other_names)).astype(np.float32),
        (others[:, :, None] * links.asked[chosen]).max(axis=1).astype(np.float32),
        np.array(orders, np.int64),
        np.array([*voices, [-(at == verb) for at in hints.positions]], np.float32),
    )


def _seen_from(
    question: Parse, hints: Hints, span: tuple[int, int] | None
) -> tuple[list[list[int]], list[int]]:
    """The `orders` and the `voices` of a start at this span."""
    words, orders = question.words, []
    for positions in outwards(words, span or (len(words), len(words))):
        ranks = {position: rank for rank, position in enumerate(positions)}
        keys = [ranks.get(position, -1) for position in hints.positions]
        orders.append(sorted(range(len(keys)), key=keys.__getitem__))
    verbs = verbs_at(words, *span) if span else {}
    return orders, [2 * verbs[at] - 1 if at in verbs else 0 for at in hints.positions]
