"""A question with its links to a graph, which every later stage shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import log1p
from operator import mul

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.question.language import grammar
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.hints import Hints
from kg_retriever.question.linking.links import Links
from kg_retriever.question.linking.relations import GraphRelations
from kg_retriever.question.linking.schema_linker import SchemaLinker
from kg_retriever.question.linking.starts import Starts

ASKED = 0.3  # the strength from which a word counts as asking for a step
_OF_LINKS = ("degree", "is_literal", "asks_for_a_connection")


@dataclass(frozen=True)
class LinkedQuestion:
    index: KGIndex
    schema_linker: SchemaLinker
    question: Parse
    hints: Hints
    links: Links
    starts: Starts
    meant_by: Callable[[int], tuple[int, ...]]  # a vertex, with its duplicates and namesakes

    @property
    def model(self) -> Model:
        return self.schema_linker.model

    @property
    def relations(self) -> GraphRelations:
        return self.schema_linker.relations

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
        return np.asarray(
            np.maximum(self.asked[::2], self.asked[1::2]) - (ASKED + penalties), float
        )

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
        peaks, best = hints.peaks.tolist(), max(links.start_logs.tolist())
        asked_further_on = hints.peaks[:-1] - links.asked
        shared = {
            "is_reciprocal": grammar.is_reciprocal(self.question.words),
            "has_answer_noun": self.answer_noun is not None,
            "asks_who": hints.question_word == "who",
            "asks_where": hints.question_word == "where",
            "is_embedded": hints.nearness is not None,
        }
        records, of_links = [], links.features.only(_OF_LINKS).values
        rows = zip(starts.links.tolist(), starts.free.tolist(), starts.others.tolist(), strict=True)
        for link, free, others in rows:
            record = {
                "start_chance": links.start_logs.item(link),
                "start_chance_less_best": links.start_logs.item(link) - best,
                "start_is_named": links.named.item(links.owners.item(link)),
                "other_name": max(others),
                "free_words": log1p(sum(map(mul, free, is_content))),
                "asking_words": sum(map(mul, free, peaks)),
                "asked_only_further_on": max(
                    map(mul, free, asked_further_on[link].tolist()), default=0
                ),
            }
            records.append(
                record | dict(zip(_OF_LINKS, of_links[:, link].tolist(), strict=True)) | shared
            )
        return Features.of_records(records)
