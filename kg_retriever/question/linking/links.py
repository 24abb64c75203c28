"""Which mentions are names, which entities they mean, and from which the answer is sought."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import chances, log_total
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
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.schema_linker import SchemaLinker

_MOST_MENTIONS = 256
_NAMESAKES = 12
_NEAR_NAMES = 4
_LIKELY = 0.4  # to be a name
_LEAST_START = 0.08  # the chance that any link is a start, for the question to name something


@dataclass(frozen=True)
class Links:
    """A link pairs a mention with one entity that it may mean. The model scores each link."""

    mentions: list[Mention]
    owners: np.ndarray  # for each link, the index of its mention
    vertices: np.ndarray
    features: Features
    asked: np.ndarray  # (links, hints): how strongly the word asks for a step that the entity has
    covers: np.ndarray  # (mentions, hints): whether the word is part of the mention
    named: np.ndarray  # for each mention, the chance that it is a name
    chances: np.ndarray  # for each link, the chance that the question names its entity
    start_logs: np.ndarray  # and the log of the chance that the path to the answer starts there

    @cached_property
    def free(self) -> np.ndarray:
        """For each hint, the chance that it is no part of a name."""
        return np.asarray(1 - (self.covers * self.named[:, None]).max(axis=0))

    @property
    def name_positions(self) -> set[int]:
        """The positions of the words that are likely to be names."""
        pairs = zip(self.mentions, self.named.tolist(), strict=True)
        return positions_of_all(mention for mention, chance in pairs if chance > _LIKELY)

    @property
    def names_something(self) -> bool:
        return bool(self.named.max() > _LIKELY or log_total(self.start_logs) > log(_LEAST_START))

    @property
    def has_a_clear_name(self) -> bool:
        """True if a mention with a capital, a rare word or several words may be a name."""
        signs = self.features.only(("capitalised_share", "has_rare_word", "words")).values
        return self.names_something and bool(
            (signs.any(axis=0) * self.chances).max() > _LEAST_START
        )

    def anchors(self, path_chances: np.ndarray, path_mentions: np.ndarray) -> list[int]:
        """The indexes of the mentions to take as names, surest first. They do not overlap.

        A mention is also a name if likely paths start from it. `path_mentions` has the mention
        from which each path starts.
        """
        named = self.named.tolist()
        used = np.bincount(path_mentions, path_chances, len(named)).tolist()
        chosen: list[int] = []
        for index in sorted(range(len(named)), key=lambda index: -named[index] - used[index]):
            if not chosen or max(named[index], used[index]) > _LIKELY:
                new, others = self.mentions[index], (self.mentions[other] for other in chosen)
                if not any(new.overlaps(m) or new.group.front == m.group.front for m in others):
                    chosen.append(index)
        return chosen


def scored_links(
    graph: Graph,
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
        for rank, vertex in enumerate(mention.group.vertices[:most]):
            records.append(IN_CONTEXT | shared[owner] | of_entity(graph, mention, written, rank))
            pairs.append((owner, vertex))
    features, (owners, vertices) = Features.of_records(records), np.array(pairs).T.copy()
    spans = [mention.positions for mention in mentions]
    covers = np.array([[at in span for at in hints.positions] for span in spans], np.bool_)
    asked = np.zeros((len(vertices), len(hints.words)), np.float32)
    described = hints.terms.found(graph.columns.descriptions, vertices)
    hints.terms.mark(graph.columns.types, vertices, described)
    in_context(
        *(*graph.incidence[:2], owners, vertices, covers, hints.strengths, hints.peaks),
        *(described, hints.terms.positions, asked, features.values),
    )
    name_logits, start_logits = schema_linker.model.logits("link", features)
    link_chances = chances(name_logits)
    # Only the first few namesakes were scored. The others are taken to be as likely.
    scale = np.maximum(np.divide([len(m.group.front) for m in mentions], np.bincount(owners)), 1)
    named = np.minimum(np.bincount(owners, link_chances) * scale, 1)
    if _is_keywords(question, spans):
        is_whole = (features.named("score") >= RESPACED) & (features.named("longer_match") == 0)
        named[owners[is_whole & (features.named("is_relation_words") == 0)]] = 1
    if are_given:
        named[:] = 1
        # Each given name is as likely a start as another.
        shares = np.exp(start_logits - start_logits.max()) + 1e-20
        link_chances = shares / np.bincount(owners, shares)[owners]
        start_logs = np.log(link_chances / len(mentions), dtype=np.float32)
    else:  # a softmax with one more option: that the question names nothing
        start_logs = start_logits - float(np.logaddexp(log_total(start_logits), 0))
    return Links(
        mentions, owners, vertices, features, asked, covers, named, link_chances, start_logs
    )


def _is_keywords(question: Parse, spans: Sequence[range]) -> bool:
    """True for bare keywords, as in "iceland mali". They have no grammar for the model to read, so
    each whole name among them is taken as meant."""
    stop_words = (at for at, word in enumerate(question.words) if word in STOP_WORDS)
    return all(any(at in span and len(span) > 1 for span in spans) for at in stop_words)
