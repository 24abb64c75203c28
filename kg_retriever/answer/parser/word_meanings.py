"""What each word of a question may mean, gathered from the parser and from the path ranker."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from itertools import compress

from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.wording import TITLES, is_idle_at, opens_with_a_verb, roots_of
from kg_retriever.query.plan import Select, TopN, find_all
from kg_retriever.query.schema import Field
from kg_retriever.question.language.english import COPULAS, STOP_WORDS, is_agent, root
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.question.linking.schema_terms import Element

_MATCHED = 0.5  # the strength from which a word names a type or a column
_ANOTHER_QUESTION = word_set("starting another question")
_AS_AND = (["along", "with"], ["well", "as"])


class WordMeanings:
    """`context` is None for a plain look-up, and `linked` if the question names no entity."""

    def __init__(
        self,
        parser: QueryParser,
        question: Parse,
        operators: Operators,
        context: QuestionContext | None,
        linked: LinkedQuestion | None,
    ) -> None:
        self.schema, self.question, self.words = parser.schema, question, question.words
        self.context, self.linked, self.spans = context, linked, operators
        self._asking: dict[int, set[int]] = {}
        glossary = parser.glossary
        spelled, meanings = glossary.spelled(self.words), glossary.elements
        # `fit` has corrected the parser for the words that it learned, so no rule asks about them.
        self.learned = [
            w in glossary.idle or w in meanings or w in glossary.operators for w in spelled
        ]
        # Then "was" may open a question in the examples' language, and ask for no yes or no.
        self.is_foreign = bool(glossary.idle.intersection(spelled[1:2]) - STOP_WORDS)
        self.operators: list[set[str]] = [set() for _ in self.words]
        for name, spans in operators.items():
            for start, stop in spans:
                for names in self.operators[start:stop]:
                    names.add(name)
        # The parser's operators lack the "not" of a relation's name, which must be used too.
        for start, _ in glossary.operators_in(question).get("not", ()) if parser.denied else ():
            self.operators[start].add("not")
        self.elements: list[set[Element]] = [set() for _ in self.words]
        for element, matches in context.schema_matches.items() if context else ():
            for position, strength in (pair for match in matches for pair in match.claims.items()):
                if strength >= _MATCHED:
                    self.elements[position].add(element)

    def asking_for(self, relation: int) -> set[int]:
        """The positions of the words that may mean the relation."""
        if relation not in self._asking:
            found = self._asking[relation] = set()
            for position, elements in enumerate(self.elements if self.context else ()):
                if any(isinstance(e, Field) and e.relation == relation for e in elements):
                    found.add(position)
            if self.linked:
                hints = self.linked.hints
                rows = hints.strengths[:, 2 * relation : 2 * relation + 2].tolist()
                pairs = zip(hints.positions, rows, strict=False)
                hinted = (at for at, row in pairs if max(row, default=0) >= ASKED)
                # A hint is too loose to take a verb from the column that has its very root.
                found.update(at for at in hinted if not self._is_an_exact_verb(at))
        return self._asking[relation]

    @cached_property
    def in_the_schema(self) -> set[int]:
        """The positions of the words that the name of some type or relation has."""
        if self.context is None:
            hints = self.linked and self.linked.hints
            return set(compress(hints.positions, hints.in_names)) if hints else set()
        pairs = enumerate(zip(self.words, self.elements, strict=True))
        return {
            at for at, (word, named) in pairs if any(root(word) in roots_of(e.name) for e in named)
        }

    @cached_property
    def in_names(self) -> Collection[int]:
        """The positions of the words in the names of entities."""
        return self.linked.links.name_positions if self.linked else ()

    def far_fetched(self, claims: Mapping[int, float], select: Select) -> set[int]:
        """The words that a query takes in a weak sense, though they are the verb of another column,
        or are superlatives and it ranks nothing."""
        ranks = select.aggregate in ("min", "max") or find_all(select, TopN)
        weak = (at for at, claim in claims.items() if claim < _MATCHED)
        found = set(filter(self._is_an_exact_verb, weak))
        for at, claim in () if ranks else claims.items():
            if (
                claim < 1
                and self.operators[at] & {"most", "least"}
                and at not in self.in_the_schema
            ):
                found.add(at)
        return found

    def _is_an_exact_verb(self, position: int) -> bool:
        """True for "teach", where some column or type is called "teacher"."""
        word = self.words[position]
        names = [each.name.casefold() for each in self.elements[position]]
        return not is_agent(word) and any(is_agent(n) and root(n) == root(word) for n in names)

    def is_idle(self, position: int) -> bool:
        """True for a word such as "records", unless the data has something of just that name."""
        word = self.words[position]
        if word in TITLES or self.learned[position]:
            return True
        opens = position == 0 or not set(".,?:").isdisjoint(self.question.gap_before(position))
        is_named = any(roots_of(e.name) == {root(word)} for e in self.elements[position])
        is_free = opens or not is_named or word in ("name", "names", "named", "called", "titled")
        return is_free and is_idle_at(self.words, position, opens)

    def needs_another_operation(self, select: Select, used: Collection[int]) -> bool:
        """True for a median, a difference, a runner-up, a reason, a yes or no, or a breakdown."""
        words, operators = self.words, self.operators
        if (opens_with_a_verb(self.question) and not self.is_foreign) or words[:1] == ["why"]:
            return True
        for at, names in enumerate(operators):
            if words[at] in ("each", "every", "per") and "other" not in words[at : at + 2]:
                is_beyond = bool(select.aggregate) or any(top.n for top in find_all(select, TopN))
            elif words[at : at + 2] == ["used", "to"]:  # what no longer holds, if not "is used to"
                is_beyond = COPULAS.isdisjoint(words[:at])
            elif "distinct" in names:  # "the mean price for different makers"
                is_beyond = bool(select.aggregate) and words[at - 1] in ("for", "in")
            elif "ordinal" in names:
                is_beyond = any({"most", "least"} & each for each in operators[at : at + 2])
            elif "more" in names or "less" in names:
                is_beyond = words[:at][-2:] in (["how", "much"], ["how", "many"])
            else:
                is_beyond = "beyond" in names
            if is_beyond and not (at in used and self._is_in_a_name(at)):
                return True
        return False

    def asks_for_several_columns(self, conditions: Collection[int], used: Collection[int]) -> bool:
        """True if an "and" is not between two of the `conditions`, so that it lists outputs."""
        words, operators = self.words, self.operators
        for at, word in enumerate(words):
            if at in used or not (word == "and" or words[at : at + 2] in _AS_AND):
                continue
            around = self.elements[at - 1].intersection(*self.elements[at + 1 : at + 2])
            is_in_a_name = any(word in element.name.casefold().split() for element in around)
            is_an_order = any(names & {"sort", "deep"} for names in operators[at : at + 3])
            if is_in_a_name or is_an_order or operators[at] - {"and"}:
                continue
            is_between = min(conditions, default=at) < at < max(conditions, default=at)
            if not is_between or not _ANOTHER_QUESTION.isdisjoint(words[at + 1 : at + 2]):
                return True
        return False

    def _is_in_a_name(self, position: int) -> bool:
        """Of a type, a relation or an entity."""
        if self.context and 1 in (self.context.named[position], self.context.valued[position]):
            return True
        return position in self.in_names or position in self.in_the_schema
