"""What each word of a question may mean, gathered from the parser and from the path ranker."""

from __future__ import annotations

from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.roles import roots_of
from kg_retriever.answer.parser.word_classes import is_idle_at
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import root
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
        self._is_learned_idle = [word in glossary.idle for word in glossary.spelled(words)]
        self.operators: list[set[str]] = [set() for _ in words]
        for name, spans in glossary.operators_in(question).items():
            for place in (place for span in spans for place in range(*span)):
                self.operators[place].add(name)
        self.elements: list[set[Element]] = [set() for _ in words]
        for element, matches in context.schema_matches.items() if context else ():
            for place, strength in (pair for match in matches for pair in match.claims.items()):
                self.elements[place].update([element] * (strength >= _MATCHED))

    def asks_for(self, place: int, relation: int) -> bool:
        if any(isinstance(e, Field) and e.relation == relation for e in self.elements[place]):
            return True
        if self.linked is None:
            return False
        strengths = self.linked.hints.strengths[self._hint_rows(place), 2 * relation :]
        return bool((strengths[:, :2] >= ASKED).any())

    def _hint_rows(self, place: int) -> list[int]:
        places = self.linked.hints.places if self.linked else ()
        return [row for row, other in enumerate(places) if other == place]

    def is_in_the_schema(self, place: int) -> bool:
        """True if the name of some type or relation has this very word."""
        word = self.words[place]
        if self.context is None:
            return any(self.linked.hints.in_names[self._hint_rows(place)]) if self.linked else False
        return any(root(word) in roots_of(element.name) for element in self.elements[place])

    def is_a_name(self, place: int) -> bool:
        """True if the word belongs to the name of a type, a relation or an entity."""
        if self.context and 1 in (self.context.named[place], self.context.valued[place]):
            return True
        is_an_entitys = self.linked is not None and place in self.linked.links.named_places
        return is_an_entitys or self.is_in_the_schema(place)

    def is_idle(self, place: int) -> bool:
        """True for a word such as "records", unless the data has something of just that name."""
        word, gap = self.words[place], self.question.gap_before(place)
        opens = place == 0 or any(mark in gap for mark in ".,?:")
        is_named = any(roots_of(e.name) == {root(word)} for e in self.elements[place])
        is_free = opens or not is_named or word in ("name", "names", "named", "called", "titled")
        return self._is_learned_idle[place] or (is_free and is_idle_at(self.words, place, opens))
