"""Which mentions are names, which entities they mean, and from which the answer is sought."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log, log1p
from typing import Any

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import first_above
from kg_retriever.jit import kernel
from kg_retriever.language import grammar
from kg_retriever.language.english import STOP_WORDS, is_filler, is_rare
from kg_retriever.language.folding import fold
from kg_retriever.language.parse import Parse
from kg_retriever.linking.mentions import Mention
from kg_retriever.ranking.features import Features
from kg_retriever.ranking.model import Model, chances, log_total
from kg_retriever.ranking.words import Hints, Vocabulary

_MOST_MENTIONS = 256
_NAMESAKES = 12
_NEAR_NAMES = 4
_LIKELY = 0.4  # to be a name
_LEAST_TOPIC = 0.08
_IN_CONTEXT = dict.fromkeys(("has_asked_step", "any_step_is_asked", "words_in_description"), 0.0)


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
        return {p for m, chance in pairs if m.span and chance > _LIKELY for p in range(*m.span)}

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
    vocabulary: Vocabulary,
    question: Parse,
    hints: Hints,
    mentions: Sequence[Mention],
    are_given: bool = False,
) -> Links:
    """Each of `mentions` has an entity. Those that `are_given` are names for certain."""
    if len(mentions) > _MOST_MENTIONS:
        mentions = sorted(mentions, key=lambda m: (-m.group.scores[0], -len(m.keyword)))
    mentions = list(mentions[:_MOST_MENTIONS])
    records, pairs = [], []
    for owner, (mention, record) in enumerate(
        zip(mentions, _of_mentions(question, mentions, vocabulary), strict=True)
    ):
        most = _NAMESAKES if mention.way in ("name", "topic") else _NEAR_NAMES
        written = fold(mention.keyword)
        for place, vertex in enumerate(mention.group.vertices[:most]):
            records.append(_IN_CONTEXT | record | _of_entity(graph, mention, written, place))
            pairs.append((owner, vertex))
    features, (owners, vertices) = Features.of_records(records), np.array(pairs).T.copy()
    spans = [range(*mention.span or (0, 0)) for mention in mentions]
    covers = np.array([[place in span for place in hints.places] for span in spans], np.bool_)
    asked = np.zeros((len(vertices), len(hints.words)), np.float32)
    described = hints.terms.found(graph.columns.descriptions, vertices)
    hints.terms.mark(graph.columns.types, vertices, described)
    _in_context(
        *(*graph.incidence[:2], owners, vertices, covers, hints.strengths, hints.peaks),
        *(described, hints.terms.places, asked, features.values),
    )
    meant, topics = model.logits("link", features)
    meant, total = chances(meant), log_total(topics)
    named = np.minimum(np.bincount(owners, meant), 1)
    if are_given:
        named[:] = 1
        # Each given name is as likely a start as another.
        shares = np.exp(topics - topics.max()) + 1e-20
        meant = shares / np.bincount(owners, shares)[owners]
        topics = np.log(meant / len(mentions), dtype=np.float32)
    else:
        topics = topics - float(np.logaddexp(total, 0))  # or the question names nothing
    return Links(mentions, owners, vertices, features, asked, covers, named, meant, topics)


def _of_entity(graph: Graph, mention: Mention, written: str, place: int) -> dict[str, float]:
    offsets, (vertices, scores) = graph.incidence.offsets, mention.group
    vertex, best = vertices[place], vertices[0]
    label, degree = graph.columns.label(vertex), offsets.item(vertex + 1) - offsets.item(vertex)
    name = fold(label[:200])
    return {
        "score": scores[place],
        "score_less_best": scores[place] - scores[0],
        "rank": log1p(place),
        "degree": log1p(degree),
        "degree_less_first": log1p(degree) - log1p(offsets.item(best + 1) - offsets.item(best)),
        "is_literal": vertex >= graph.columns.n_entities,
        "is_the_label": name == written,
        "has_its_case": label == mention.keyword,
        "label_is_lower_case": label.islower(),
        "share_of_label": min(1, len(written) / max(1, len(name))),
        "ends_the_label": name.endswith(written),
    }


def _of_mentions(
    question: Parse, mentions: list[Mention], vocabulary: Vocabulary
) -> list[dict[str, Any]]:
    words, marked = question.words, question.capitalised
    spans = [(*m.span, m.group.scores[0], m.way == "name") for m in mentions if m.span]
    rare = [is_rare(word) and not vocabulary.is_relation_word(word) for word in words]
    # How much each exact name stands out: by its capitals, its rare words and its length.
    exact = [
        (start, stop, any(marked[start:stop]) + any(rare[start:stop]) + (stop > start + 1))
        for start, stop, _, is_exact in spans
        if is_exact
    ]
    in_a_name = {place for start, stop, mark in exact if mark for place in range(start, stop)}
    n_content = sum(word not in STOP_WORDS for word in words)
    noun = grammar.answer_noun(words, ())
    shared = {
        "question_has_capitals": any(marked),
        "question_has_suggestions": any(mention.is_suggested for mention in mentions),
        "question_words": log1p(n_content),
        "asks_for_a_connection": grammar.asks_for_a_connection(words),
    }
    records = []
    for mention in mentions:
        start, stop = mention.span or (0, 0)
        own = words[start:stop] or fold(mention.keyword).split() or [""]
        content = [word for word in own if word not in STOP_WORDS]
        before, after = question.around(start, stop) if mention.span else ("", "")
        beside = [
            place
            for place, inner in ((start - 1, start), (stop, stop - 1))
            if 0 <= place < len(words) and mention.span
            if question.gap_before(max(place, inner)) in (" ", "-")
        ]
        rivals = [each for each in spans if each[0] < stop and start < each[1]]
        apart = [mark for first, last, mark in exact if last <= start or stop <= first]
        record = {f"is_{way}": mention.way == way for way in ("typo", "part", "abbreviation")} | {
            "is_in_the_question": mention.span is not None,
            "is_quoted": mention.is_quoted,
            "is_suggested": mention.is_suggested,
            "words": log(len(own)),
            "letters": log1p(len(mention.keyword)),
            "content_share": len(content) / len(own),
            "share_of_question": len(content) / max(1, n_content),
            "has_rare_word": any(map(is_rare, own)),
            "is_relation_words": bool(content) and all(map(vocabulary.is_relation_word, content)),
            "is_filler": all(map(is_filler, own)),
            "is_a_number": own[0].isdigit() and len(own) == 1,
            "is_answer_noun": noun is not None and start <= noun < stop,
            "capitalised_share": sum(marked[start:stop]) / len(own),
            "has_a_capital": mention.keyword != mention.keyword.lower(),
            "opens_the_question": before == "",
            "is_the_question_word": before == ""
            and own[0] in grammar.QUESTION_WORDS
            and not content,
            "after_an_opener": before in grammar.OPENERS,
            "after_an_article": before in grammar.ARTICLES,
            "after_a_question_word": before in grammar.QUESTION_WORDS,
            "after_a_relation_word": vocabulary.is_relation_word(before),
            "beside_a_joiner": before in grammar.JOINERS or after in grammar.JOINERS,
            "closes_the_question": after == "",
            "before_a_closer": after in grammar.CLOSERS,
            "before_of": after == "of",
            "before_a_relation_word": vocabulary.is_relation_word(after),
            "beside_a_capital": any(marked[place] for place in beside),
            "beside_a_name": any(place in in_a_name for place in beside),
            "beside_an_unknown_word": any(rare[p] and p not in in_a_name for p in beside),
            "longer_match": max(
                (score for a, b, score, _ in rivals if b - a > stop - start), default=0
            ),
            "equal_match_less_own": max(
                (score for a, b, score, _ in rivals if b - a == stop - start), default=0
            )
            - mention.group.scores[0],
            "words_of_exact_part": max(
                (
                    (b - a) / len(own)
                    for a, b, _, is_exact in rivals
                    if is_exact and b - a < len(own)
                ),
                default=0,
            ),
            "clearest_other_name": max(apart, default=-1),
            "other_mentions": log(len(spans) - len(rivals) + 1),
            "namesakes": log(len(mention.group.front)),
        }
        records.append(record | shared)
    return records


@kernel
def _in_context(
    offsets: np.ndarray,
    steps: np.ndarray,
    owners: np.ndarray,
    vertices: np.ndarray,
    covers: np.ndarray,
    strengths: np.ndarray,
    peaks: np.ndarray,
    described: np.ndarray,
    term_places: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    """Writes `asked`, and the features `_IN_CONTEXT`, from the words outside each mention."""
    for row in range(len(vertices)):
        slot, stop, is_own = offsets[vertices[row]], offsets[vertices[row] + 1], covers[owners[row]]
        while slot < stop:
            step = np.int64(steps[slot])
            for word in range(len(is_own)):
                if not is_own[word]:
                    strength = max(strengths[word, step], strengths[word, step ^ 1])
                    asked[row, word] = max(asked[row, word], strength)
                    out[0, row], out[1, row] = (
                        max(out[0, row], strength),
                        max(out[1, row], peaks[word]),
                    )
            slot = first_above(steps, slot, stop, step)
        for term, word in enumerate(term_places):
            out[2, row] += described[row, term] and not is_own[word]
