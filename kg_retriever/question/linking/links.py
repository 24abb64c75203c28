"""Which mentions are names, which entities they mean, and from which the answer is sought."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model, chances, log_total
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.hints import Hints
from kg_retriever.question.linking.link_features import (
    IN_CONTEXT,
    in_context,
    of_entity,
    of_mentions,
)
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.question.linking.mentions import Mention, places_of_all
from kg_retriever.question.linking.schema_linker import SchemaLinker

_MOST_MENTIONS = 256
_NAMESAKES = 12
_NEAR_NAMES = 4
_LIKELY = 0.4  # to be a name
_LEAST_TOPIC = 0.08


@dataclass(frozen=True)
class Links:
    """A link is a mention with one of its entities."""

    mentions: list[Mention]
    owners: np.ndarray  # each link's mention
    vertices: np.ndarray
    features: Features
    asked: np.ndarray  # (links, words): how strongly each word asks for a step that the link has
    covers: np.ndarray  # (mentions, words)
    named: np.ndarray  # for each mention, the chance that it is a name
    meant: np.ndarray  # for each link, the chance that it is named
    topics: np.ndarray  # and the log of the chance that the answer is sought from it

    @cached_property
    def free(self) -> np.ndarray:
        """For each word, the chance that it is no part of a name."""
        return np.asarray(1 - (self.covers * self.named[:, None]).max(axis=0))

    @property
    def named_places(self) -> set[int]:
        """The places of the words that are likely to be names."""
        pairs = zip(self.mentions, self.named.tolist(), strict=True)
        return places_of_all(mention for mention, chance in pairs if chance > _LIKELY)

    @property
    def names_something(self) -> bool:
        return max(self.named.tolist()) > _LIKELY or log_total(self.topics) > log(_LEAST_TOPIC)

    def anchors(self, chances: np.ndarray, owners: np.ndarray) -> list[int]:
        """Mentions that do not overlap, surest first. `chances` are those of the ways to an answer,
        each from the mention in `owners`."""
        named, used = self.named.tolist(), np.bincount(owners, chances, len(self.named)).tolist()
        chosen: list[int] = []
        for place in sorted(range(len(named)), key=lambda place: -named[place] - used[place]):
            if not chosen or max(named[place], used[place]) > _LIKELY:
                new, others = self.mentions[place], (self.mentions[other] for other in chosen)
                if not any(new.overlaps(m) or new.group.front == m.group.front for m in others):
                    chosen.append(place)
        return chosen


def scored_links(
    graph: Graph,
    model: Model,
    schema_linker: SchemaLinker,
    question: Parse,
    hints: Hints,
    mentions: Sequence[Mention],
    are_given: bool = False,
) -> Links:
    """Each of `mentions` has an entity. Those that `are_given` are names for certain."""
    if len(mentions) > _MOST_MENTIONS:
        mentions = sorted(mentions, key=lambda m: (-m.group.scores[0], -len(m.keyword)))
    mentions = list(mentions[:_MOST_MENTIONS])
    records, pairs, shared = [], [], of_mentions(question, mentions, schema_linker)
    for owner, mention in enumerate(mentions):
        most = _NAMESAKES if mention.way in ("name", "topic", "description") else _NEAR_NAMES
        written = fold(mention.keyword)
        for place, vertex in enumerate(mention.group.vertices[:most]):
            records.append(IN_CONTEXT | shared[owner] | of_entity(graph, mention, written, place))
            pairs.append((owner, vertex))
    features, (owners, vertices) = Features.of_records(records), np.array(pairs).T.copy()
    spans = [mention.places for mention in mentions]
    covers = np.array([[place in span for place in hints.places] for span in spans], np.bool_)
    asked = np.zeros((len(vertices), len(hints.words)), np.float32)
    described = hints.terms.found(graph.columns.descriptions, vertices)
    hints.terms.mark(graph.columns.types, vertices, described)
    in_context(
        *(*graph.incidence[:2], owners, vertices, covers, hints.strengths, hints.peaks),
        *(described, hints.terms.places, asked, features.values),
    )
    meant, topics = model.logits("link", features)
    meant, total = chances(meant), log_total(topics)
    # Namesakes past those that were scored are as likely as they.
    scale = np.maximum(np.divide([len(m.group.front) for m in mentions], np.bincount(owners)), 1)
    named = np.minimum(np.bincount(owners, meant) * scale, 1)
    if _is_keywords(question, spans):
        is_whole = (features.named("score") >= RESPACED) & (features.named("longer_match") == 0)
        named[owners[is_whole & (features.named("is_relation_words") == 0)]] = 1
    if are_given:
        named[:] = 1
        # Each given name is as likely a start as another.
        shares = np.exp(topics - topics.max()) + 1e-20
        meant = shares / np.bincount(owners, shares)[owners]
        topics = np.log(meant / len(mentions), dtype=np.float32)
    else:
        topics = topics - float(np.logaddexp(total, 0))  # or the question names nothing
    return Links(mentions, owners, vertices, features, asked, covers, named, meant, topics)


def _is_keywords(question: Parse, spans: Sequence[range]) -> bool:
    """Whether it is a search box's "iceland mali". That has no grammar for the model to read, and
    each whole name in it is meant."""
    small = (place for place, word in enumerate(question.words) if word in STOP_WORDS)
    return all(any(place in span and len(span) > 1 for span in spans) for place in small)
