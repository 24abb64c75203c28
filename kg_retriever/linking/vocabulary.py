"""All that is known of what a word asks for: by spelling and cues, by meaning, and from `fit`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kg_retriever.language.english import content_words, root
from kg_retriever.linking.lexicon import Lexicon
from kg_retriever.linking.relations import ANSWER_WORDS, RelationMatcher
from kg_retriever.linking.vectors import Vectors

SHORTLIST = 40
_CONFIRMED = 0.7
_DOUBTED = 0.7  # what is left of a guess by spelling, once examples have shown a word's use


@dataclass(frozen=True)
class Vocabulary:
    relations: RelationMatcher
    lexicon: Lexicon
    vectors: Vectors | None

    def is_relation_word(self, word: str) -> bool:
        return self.relations.strengths(word)[1] or root(word) in self.lexicon

    def strengths(self, word: str, is_answer: bool = False) -> np.ndarray:
        """How strongly a folded word asks for each step, perhaps as the kind of the answer."""
        row, is_in_a_name = self.relations.strengths(word)
        if is_answer:
            row = self.relations.as_answer(word)[0]
        if self.vectors and not is_in_a_name and word not in ANSWER_WORDS:
            row = np.maximum(row, self.vectors.steps(word))
        learned = self.lexicon.get(root(word), {})
        # Where the examples only confirm the spelling, it is the less noisy of the two.
        if learned and row[max(learned, key=learned.__getitem__)] < _CONFIRMED:
            row = row * np.float32(1 - (1 - _DOUBTED) * max(learned.values()))
            for step, strength in learned.items():
                row[step] = max(row[step], strength)
        return row

    def of_phrase(self, phrase: str) -> np.ndarray:
        """The same for an extractor's hint, which may be a relation's very name."""
        row = np.zeros(self.relations.n_steps, np.float32)
        if (relation := self.relations.named(phrase)) is not None:
            row[2 * relation : 2 * relation + 2] = 1
        elif words := content_words(phrase[:200]):
            row += np.mean([self.strengths(word) for word in words], axis=0)
        return row

    def shortlist(self, words: Sequence[str], nearby: Sequence[int]) -> list[str]:
        """Relation names for an LLM: those asked for or `nearby`, then the most used."""
        merits = self.relations.frequencies / (1 + self.relations.frequencies.max(initial=0)) / 4
        for word in words[:50]:
            merits += self.strengths(word).reshape(-1, 2).max(axis=1)
        merits[list(nearby)] += 1
        best = np.argsort(-merits, kind="stable")[:SHORTLIST]
        return [self.relations.names[relation] for relation in best]
