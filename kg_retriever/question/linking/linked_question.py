"""A question with its links to a graph, which every later stage shares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import log1p
from operator import mul
from typing import NamedTuple

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.question.language import grammar
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.voice import verb_of_the_answer, verbs_at
from kg_retriever.question.linking.links import Links
from kg_retriever.question.linking.relations import GraphRelations
from kg_retriever.question.linking.schema_linker import Hints, SchemaLinker

ASKED = 0.3  # the strength from which a word counts as asking for a step
MAX_STARTS = 8  # each has one bit of a byte
_MOST_DUPLICATES = 8
_LEAST_SHARE = 0.002  # of the best link's chance, for a link to be a start


class Starts(NamedTuple):
    """The few links from which paths are followed, and how the other words relate to each."""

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
    owners = links.owners.take(chosen)
    mentions = [links.mentions[owner] for owner in owners.tolist()]
    views = {span: _seen_from(question, hints, span) for span in {m.span for m in mentions}}
    orders, voices = zip(*(views[mention.span] for mention in mentions), strict=True)
    verb = verb_of_the_answer(question.words)
    # (starts, mentions): the chance that the mention is a name, if it does not overlap the start.
    is_apart = [[not start.overlaps(other) for other in links.mentions] for start in mentions]
    other_names = links.named * is_apart
    in_other_names = (other_names[:, :, None] * links.covers).max(axis=1)
    others = other_names.take(owners, axis=1)
    return Starts(
        np.array(chosen),
        owners,
        np.array([(*same, *[-1] * (_MOST_DUPLICATES - len(same))) for same in origins]),
        others,
        (1 - np.maximum(links.covers.take(owners, axis=0), in_other_names)).astype(np.float32),
        (others[:, :, None] * links.asked.take(chosen, axis=0)).max(axis=1).astype(np.float32),
        np.array(orders, np.int64),
        np.array([*voices, [-(at == verb) for at in hints.positions]], np.float32),
    )


def _seen_from(
    question: Parse, hints: Hints, span: grammar.Span | None
) -> tuple[list[list[int]], list[int]]:
    """The `orders` and the `voices` of a start at this span."""
    words, orders = question.words, []
    for positions in grammar.outwards(words, span or (len(words), len(words))):
        ranks = {position: rank for rank, position in enumerate(positions)}
        keys = [ranks.get(position, -1) for position in hints.positions]
        orders.append(sorted(range(len(keys)), key=keys.__getitem__))
    verbs = verbs_at(words, *span) if span else {}
    return orders, [2 * verbs[at] - 1 if at in verbs else 0 for at in hints.positions]


@dataclass(frozen=True)
class LinkedQuestion:
    index: KGIndex
    model: Model
    relations: GraphRelations
    schema_linker: SchemaLinker
    question: Parse
    hints: Hints
    links: Links
    starts: Starts
    meant_by: Callable[[int], tuple[int, ...]]  # a vertex, with its duplicates and namesakes

    @cached_property
    def asked(self) -> np.ndarray:
        """For each step, how strongly any word outside the names asks for it."""
        by_word = self.hints.strengths[:-1] * self.links.free[:, None]
        return np.maximum(self.hints.suggested, by_word.max(axis=0, initial=0), dtype=np.float32)

    @cached_property
    def penalties(self) -> np.ndarray:
        """For each relation, the log of the user's factor on its cost. Infinity bars it."""
        assert self.index.relation_factors is not None
        return np.asarray(np.log(np.maximum(self.index.relation_factors, 1e-3)))

    @cached_property
    def relation_scores(self) -> np.ndarray:
        """Decides which relation to show where several join two entities. It is positive for one
        that the question asks for."""
        penalties = 0 if self.index.relation_factors is None else self.penalties / 8
        asked = np.maximum(self.asked[::2], self.asked[1::2])
        return np.asarray(asked - (ASKED + penalties), float)

    @cached_property
    def answer_noun(self) -> int | None:
        """The index among the hints of the noun in "which country"."""
        positions = self.hints.positions
        in_names = {at for at, free in zip(positions, self.links.free, strict=True) if free < ASKED}
        noun = grammar.answer_noun(self.question.words, in_names)
        return positions.index(noun) if noun in positions else None

    @cached_property
    def roles(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps that lead to what the answer noun names, and each step's share of such ends."""
        noun = self.answer_noun
        return self.schema_linker.roles("" if noun is None else self.hints.words[noun])

    @cached_property
    def start_features(self) -> Features:
        """Of each start, for the head that scores the paths from it."""
        links, starts, hints = self.links, self.starts, self.hints
        is_content = [not grammar.is_idle(word) for word in hints.words]
        peaks, logs = hints.peaks.tolist(), links.start_logs.tolist()
        asked_further_on = (hints.peaks[:-1] - links.asked).tolist()
        of_links = links.features.only(("degree", "is_literal", "asks_for_a_connection"))
        shared = {
            "is_reciprocal": grammar.is_reciprocal(self.question.words),
            "has_answer_noun": self.answer_noun is not None,
            "asks_who": hints.question_word == "who",
            "asks_where": hints.question_word == "where",
            "is_embedded": hints.nearness is not None,
        }
        rows = zip(starts.links.tolist(), starts.free.tolist(), starts.others.tolist(), strict=True)
        records = [
            {
                "start_chance": logs[link],
                "start_chance_less_best": logs[link] - max(logs),
                "start_is_named": links.named.item(links.owners.item(link)),
                "other_name": max(others),
                "free_words": log1p(sum(map(mul, free, is_content))),
                "asking_words": sum(map(mul, free, peaks)),
                "asked_only_further_on": max(map(mul, free, asked_further_on[link]), default=0),
                **dict(zip(of_links.names, of_links.values[:, link].tolist(), strict=True)),
                **shared,
            }
            for link, free, others in rows
        ]
        return Features.of_records(records)
