"""What each word of a question may mean, gathered from the parser and from the path ranker."""

from __future__ import annotations

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.roles import roots_of
from kg_retriever.answer.parser.word_classes import TITLES, is_idle_at
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.question.linking.schema_terms import Element

_MATCHED = 0.5  # the strength from which a word names a type or a column


class WordMeanings:
    """`context` is None for a plain look-up, and `linked` if the question names no entity."""

    def __init__(
        self,
        schema: Schema,
        question: Parse,
        glossary: Glossary,
        context: QuestionContext | None,
        linked: LinkedQuestion | None,
    ) -> None:
        self.schema, self.question, self.context, self.linked = schema, question, context, linked
        self.words = words = question.words
        # `fit` has corrected the parser for the words that it learned, so no rule asks about them.
        learned = (glossary.idle, glossary.elements, glossary.operators)
        spelled = glossary.spelled(words)
        self._is_always_idle = [
            w in TITLES or any(w in known for known in learned) for w in spelled
        ]
        # Then "was" may open a question in the examples' language, and ask for no yes or no.
        self.is_foreign = any(w in glossary.idle and w not in STOP_WORDS for w in spelled[1:2])
        self.operators: list[set[str]] = [set() for _ in words]
        for name, spans in glossary.operators_in(question).items():
            for position in (position for span in spans for position in range(*span)):
                self.operators[position].add(name)
        self.elements: list[set[Element]] = [set() for _ in words]
        for element, matches in context.schema_matches.items() if context else ():
            for position, strength in (pair for match in matches for pair in match.claims.items()):
                self.elements[position].update([element] * (strength >= _MATCHED))

    def asks_for(self, position: int, relation: int) -> bool:
        if any(isinstance(e, Field) and e.relation == relation for e in self.elements[position]):
            return True
        if self.linked is None:
            return False
        strengths = self.linked.hints.strengths[self._hint_rows(position), 2 * relation :]
        return bool((strengths[:, :2] >= ASKED).any())

    def _hint_rows(self, position: int) -> list[int]:
        positions = self.linked.hints.positions if self.linked else ()
        return [row for row, other in enumerate(positions) if other == position]

    def is_in_the_schema(self, position: int) -> bool:
        """True if the name of some type or relation has this very word."""
        word = self.words[position]
        if self.context is None:
            return (
                any(self.linked.hints.in_names[self._hint_rows(position)]) if self.linked else False
            )
        return any(root(word) in roots_of(element.name) for element in self.elements[position])

    def is_a_name(self, position: int) -> bool:
        """True if the word belongs to the name of a type, a relation or an entity."""
        if self.context and 1 in (self.context.named[position], self.context.valued[position]):
            return True
        is_an_entitys = self.linked is not None and position in self.linked.links.name_positions
        return is_an_entitys or self.is_in_the_schema(position)

    def is_idle(self, position: int) -> bool:
        """True for a word such as "records", unless the data has something of just that name."""
        word, gap = self.words[position], self.question.gap_before(position)
        opens = position == 0 or any(mark in gap for mark in ".,?:")
        is_named = any(roots_of(e.name) == {root(word)} for e in self.elements[position])
        is_free = opens or not is_named or word in ("name", "names", "named", "called", "titled")
        return self._is_always_idle[position] or (
            is_free and is_idle_at(self.words, position, opens)
        )
