"""How strongly each word of a question asks for each step of a graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.question.language.english import (
    content_words,
    is_agent,
    is_common,
    is_past_tense,
    root,
    singular,
)
from kg_retriever.question.language.grammar import (
    is_idle,
    is_relational,
    question_word,
    topic_words,
)
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import ANSWER_KINDS
from kg_retriever.question.linking.lexicon import Lexicon
from kg_retriever.question.linking.relations import RelationMatcher
from kg_retriever.question.linking.terms import StemmedWords

MOST_WORDS = 32

_NEAREST_STEPS = 24
_WORDS_CACHED = 8_192
_FULL_LOGIT = 4  # about where a word alone decides among a vertex's steps

Use = tuple[str, bool]  # a word, and whether it stands as in "X's mother"
Strengths = tuple[np.ndarray, np.ndarray]  # steps, and values from 0 to 1


@dataclass(frozen=True)
class Hints:
    """The words that may ask for steps."""

    words: list[str]
    places: list[int]
    uses: list[Use]
    question_word: str
    terms: StemmedWords  # the words, as they are sought in text
    in_names: np.ndarray  # whether each is, or stands for, a word of some relation's name
    strengths: np.ndarray  # (words + 1, steps); the question word's come last
    peaks: np.ndarray  # the greatest strength of each
    suggested: np.ndarray  # for each step, how strongly an extractor asks for it
    nearness: np.ndarray | None = None  # (3, steps): of the whole question, by embedding


class Vocabulary:
    """What words ask for in one graph: by the model, and by what `fit` learned."""

    def __init__(self, relations: RelationMatcher, model: Model, lexicon: Lexicon) -> None:
        self.relations, self._model, self._lexicon = relations, model, lexicon
        self._by_spelling = lru_cache(maxsize=_WORDS_CACHED)(self.strengths)
        self._by_meaning: dict[Use, Strengths] = {}

    def is_relation_word(self, word: str) -> bool:
        return self.relations.is_in_a_name(word) or (
            bool(self._lexicon) and root(word) in self._lexicon
        )

    def hints(self, question: Parse, suggested: Sequence[str] = ()) -> Hints:
        found = topic_words(question.words)
        if len(found) > MOST_WORDS:
            by_use = sorted(found, key=lambda each: not self.is_relation_word(each[1]))
            found = sorted(by_use[:MOST_WORDS])
        words, asking = [word for _, word in found], question_word(question.words)
        uses = [(word, is_relational(question.words, place)) for place, word in found]
        table = self._table([self._by_spelling(use) for use in (*uses, (asking, False))])
        by_phrase = np.zeros(self.relations.n_steps, np.float32)
        for phrase in suggested[:MOST_WORDS]:
            np.maximum(by_phrase, self._of_phrase(phrase), out=by_phrase)
        places, peaks = [place for place, _ in found], table.max(axis=1, initial=0)
        in_names = np.array([*map(self.is_relation_word, words)], np.bool_)
        return Hints(
            words, places, uses, asking, StemmedWords(words), in_names, table, peaks, by_phrase
        )

    def known_meanings(self, uses: Sequence[Use]) -> dict[Use, Strengths]:
        return {use: known for use in uses if (known := self._by_meaning.get(use))}

    def learn_meaning(self, use: Use, nearness: np.ndarray) -> Strengths:
        if len(self._by_meaning) >= _WORDS_CACHED:
            self._by_meaning = {}
        strengths = self._by_meaning[use] = self.strengths(use, nearness)
        return strengths

    def with_meanings(
        self, hints: Hints, meanings: Mapping[Use, Strengths], nearness: np.ndarray
    ) -> Hints:
        uses = (*hints.uses, (hints.question_word, False))
        table = self._table([meanings.get(use) or self._by_spelling(use) for use in uses])
        peaks = table.max(axis=1, initial=0)
        return replace(hints, strengths=table, peaks=peaks, nearness=nearness)

    def strengths(self, use: Use, nearness: np.ndarray | None = None) -> Strengths:
        steps, features = word_features(self.relations, use, nearness)
        values = np.zeros(0, np.float32)
        if features is not None:
            values = np.tanh(np.maximum(self._model.logits("word", features)[0], 0) / _FULL_LOGIT)
        if learned := self._lexicon.get(root(use[0])):
            merged = dict(zip(steps.tolist(), values.tolist(), strict=True))
            merged |= {step: max(value, merged.get(step, 0)) for step, value in learned.items()}
            return np.array([*merged], np.int64), np.array([*merged.values()], np.float32)
        return steps, values

    def _of_phrase(self, phrase: str) -> np.ndarray:
        """An extractor's hint may be a relation's very name."""
        if (relation := self.relations.named(phrase)) is not None:
            return np.arange(self.relations.n_steps) >> 1 == relation
        words = content_words(phrase[:200]) or [""]
        return np.asarray(self._table([self._by_spelling((w, False)) for w in words]).mean(axis=0))

    def _table(self, rows: Sequence[Strengths]) -> np.ndarray:
        table = np.zeros((len(rows), self.relations.n_steps), np.float32)
        for row, (steps, values) in zip(table, rows, strict=True):
            row.put(steps, values)
        return table


def word_features(
    relations: RelationMatcher, use: Use, nearness: np.ndarray | None
) -> tuple[np.ndarray, Features | None]:
    """The steps that a word may ask for. `nearness` is its own to each step, by embedding."""
    word, is_owned = use
    matches = relations.matches(word)
    met = set().union(*matches.values())
    for row in () if nearness is None else nearness:
        nearest = np.argsort(-row, kind="stable")[:_NEAREST_STEPS]
        met.update(nearest[row[nearest] > 0].tolist())
    steps = np.array(listed := sorted(met), np.int64)
    if not listed:
        return steps, None
    columns: dict[str, Any] = {
        name: [values.get(step, 0) for step in listed] if values else 0
        for name, values in matches.items()
    }
    for name in ("in_name", "synonym_in_name", "converse_in_name"):
        columns[f"is_{name}"] = [step in matches[name] for step in listed] if matches[name] else 0
        columns[f"steps_with_{name}"] = np.log1p(len(matches[name]))
    for place, name in enumerate(("name", "id", "ends")):
        near = 0 if nearness is None else nearness[place, steps]
        columns[f"near_{name}"] = near
        columns[f"near_{name}_less_best"] = 0 if nearness is None else near - nearness[place].max()
    from_doer, names_its_end = relations.from_doer[steps], 2 * relations.names_its_end[steps] - 1
    if is_agent(word) or word == "who":  # a director is at the doer's end of "directed"
        names_its_end = np.where(from_doer, -from_doer, names_its_end)
    columns |= {
        "nearer_than_backwards": 0 if nearness is None else near - nearness[2, steps ^ 1],
        "is_embedded": nearness is not None,
        "steps_among_ends": np.log1p(len(matches["among_ends"])),
        "names_its_end": names_its_end,
        "converse_names_its_end": np.multiply(columns["is_converse_in_name"], names_its_end),
        "from_doer": from_doer,
        "is_owned": is_owned,
        "leads_to_values": relations.profiles.features["leads_to_values"][steps],
        "is_agent": is_agent(word),
        "is_past_tense": is_past_tense(word),
        "is_plural": singular(word) != word,
        "is_question_word": word in ANSWER_KINDS,
        "is_idle": is_idle(word),
        "is_common": is_common(word),
    }
    return steps, Features.of(len(steps), columns)
