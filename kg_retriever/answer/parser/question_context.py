"""All that one question's words may mean in a schema, before any is preferred."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from kg_retriever.answer.parser.wording import direction_said
from kg_retriever.learning.features import Record
from kg_retriever.query.schema import EntityType, Field, Schema
from kg_retriever.question.language.english import STOP_WORDS, is_filler
from kg_retriever.question.language.grammar import QUESTION_WORDS, Span
from kg_retriever.question.language.operators import ADJECTIVES, Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.quantities import Quantity
from kg_retriever.question.language.word_lists import word_map, word_set
from kg_retriever.question.linking.glossary import Threshold
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value

COMMANDS = word_set("commands")
_CLASSES = word_map("word classes")
COMPARING = frozenset(("more", "less", "at least", "at most", "than", "between"))
UNCOMPUTED = ("beyond", "ordinal", "grouped")  # their words may be names all the same
_NARROWING = word_set("narrowing a type")  # these matter only before a type
_DETERMINERS = word_set("determiners")
_MOST_UNNAMED = 40
NOWHERE = (0, 0)  # the span of no words


def mask_of(span: Span) -> int:
    return (1 << span[1]) - (1 << span[0])


class QuestionContext:
    def __init__(
        self,
        schema: Schema,
        question: Parse,
        operators: Operators,
        quantities: Sequence[Quantity],
        values: Sequence[Value],
        schema_matches: Mapping[Element, list[SchemaMatch]],
        idle: Iterable[int],
        thresholds: Sequence[Sequence[Threshold]],  # for each word
    ) -> None:
        self.schema, self.question, self.words = schema, question, question.words
        self.operators, self.quantities, self.values = operators, quantities, values
        self.schema_matches, self.thresholds = schema_matches, thresholds
        self.covers: dict[Element | None, float] = {
            element: matches[0].cover for element, matches in schema_matches.items() if matches
        }
        size = len(self.words)
        gaps = enumerate(map(question.gap_before, range(size)))
        self.opens = [at == 0 or "?" in gap or ". " in gap for at, gap in gaps]  # a sentence
        self.classes = [_CLASSES.get(w, "small" if w in STOP_WORDS else "word") for w in self.words]
        # For each word, its best match with any name of the schema, with a type, and with a value.
        self.named, self.nouns, self.valued = [0.0] * size, [0.0] * size, [0.0] * size
        self.best_totals = [0.0] * size  # of the match through each word that explains the most
        for element, matches in schema_matches.items():
            for match in matches:
                total = sum(match.claims.values())
                for position, strength in match.claims.items():
                    self.named[position] = max(self.named[position], strength)
                    self.best_totals[position] = max(self.best_totals[position], total)
                    if isinstance(element, EntityType) and element.origin != "record":
                        self.nouns[position] = max(self.nouns[position], strength)
        for value in values:
            for position in range(*value.span):
                self.valued[position] = max(self.valued[position], value.score)
        for position in range(size):
            self._classify(position)
        for operator, spans in operators.items():
            for span in spans if operator not in UNCOMPUTED else ():
                if self.classes[span[0]] != "value":
                    self.classes[span[0] : span[1]] = [operator] * (span[1] - span[0])
        for quantity in quantities:
            if not quantity.is_spelled or self.class_before(quantity.span[0]) in COMPARING:
                self.classes[slice(*quantity.span)] = ["number"] * len(range(*quantity.span))
        for position in idle:
            self.classes[position] = "small"
        self.described: dict[object, Record] = {}  # a cache of the features of matches
        self._around: dict[tuple[int, int, str], Record] = {}

    def _classify(self, position: int) -> None:
        word, classes = self.words[position], self.classes
        is_a_request = self.words[:position] in (["can", "you"], ["could", "you"], ["would", "you"])
        may_command = self.opens[position] or classes[position - 1] in ("command", "and")
        if is_a_request or (word in COMMANDS and may_command):
            classes[position] = "command"
        elif word == "s" and self.words[position - 1] in QUESTION_WORDS:
            classes[position] = "be"
        elif classes[position] == "word":
            if self.valued[position] > self.named[position]:
                classes[position] = "value"
            elif 2 * self.named[position] > 1:
                is_a_noun = self.nouns[position] >= self.named[position]
                classes[position] = "kind" if is_a_noun else "field"
            elif word in ADJECTIVES or (word in _NARROWING and any(self.nouns[position + 1 :][:1])):
                classes[position] = "adjective"
            elif is_filler(word):
                classes[position] = "small"

    def before(self, position: int) -> int:
        """The position of the word before, articles aside; -1 at the start of a sentence."""
        while not self.opens[position]:
            position -= 1
            if self.words[position] not in _DETERMINERS:
                return position
        return -1

    def after(self, position: int) -> int:
        """The same, from `position` onwards."""
        while position < len(self.words) and not self.opens[position]:
            if self.words[position] not in _DETERMINERS:
                return position
            position += 1
        return -1

    def class_at(self, position: int) -> str:
        return "edge" if position < 0 else self.classes[position]

    def class_before(self, position: int) -> str:
        return self.class_at(self.before(position))

    def class_from(self, position: int) -> str:
        return self.class_at(self.after(position))

    def text(self, start: int, stop: int | None = None) -> str:
        """Words `start:stop` as they were typed, with the quotes and signs that go with them."""
        tokens, stop = self.question.tokens, len(self.words) if stop is None else stop
        if start >= stop:
            return ""
        first = tokens[start - 1].end if start else 0
        last = tokens[stop].start if stop < len(tokens) else None
        return self.question.text[first:last].strip(" ,:;?")

    def around(self, start: int, stop: int, role: str) -> Record:
        """The classes of the words on each side."""
        if (known := self._around.get((start, stop, role))) is None:
            before = self.before(start)
            known = self._around[start, stop, role] = {
                f"{role}_after_{self.class_at(before)}": 1,
                f"{role}_before_{self.class_from(stop)}": 1,
            }
            if before >= 0:
                known[f"{role}_two_after_{self.class_before(before)}"] = 1
        return known

    def between(self, start: int, stop: int) -> list[str]:
        return [self.classes[p] for p in range(start, stop) if self.words[p] not in _DETERMINERS]

    def spans(self, *operators: str) -> list[Span]:
        return sorted([span for name in operators for span in self.operators.get(name, ())])

    def cover(self, element: Element | None) -> float:
        """How well the element is named, anywhere."""
        return self.covers.get(element, 0)

    @cached_property
    def contents(self) -> list[int]:
        """The positions of the words that are names, or could be."""
        wanted = ("word", "kind", "field", "value", "adjective", "number")
        return [position for position, name in enumerate(self.classes) if name in wanted]

    @cached_property
    def asking_word(self) -> str:
        for position, word in enumerate(self.words):
            is_leading = position < 2 or self.opens[position] or word in ("which", "what", "how")
            if word in QUESTION_WORDS and is_leading:
                following = "".join(self.words[position + 1 : position + 2])
                if word == "how" and following in ("many", "much"):
                    return f"how {following}"
                return {"whom": "who", "which": "what"}.get(word, word)
        return ""

    @cached_property
    def nouns_of(self) -> dict[EntityType, list[tuple[EntityType, SchemaMatch]]]:
        """For each base type, the matches of its name and of its subtypes' and supertypes'."""
        found = defaultdict[EntityType, list[tuple[EntityType, SchemaMatch]]](list)
        types = {e: m for e, m in self.schema_matches.items() if isinstance(e, EntityType)}
        for entity_type, matches in types.items():
            bases, whole = self.schema.bases_of(entity_type), set[int]()
            # Where "crimes" is a type's whole name, it is not half of "vehicle crime".
            for other in types:
                is_shorter = len(other.name) < len(entity_type.name)
                if is_shorter and not set(bases).isdisjoint(self.schema.bases_of(other)):
                    whole |= {match.mask for match in types[other] if match.cover == 1}
            for base in bases:
                found[base] += [(entity_type, m) for m in matches if m.mask not in whole]
        return found

    def named_types(self) -> list[tuple[EntityType, EntityType, SchemaMatch]]:
        """Each match of a type's name, after the type's commonest base type and the type itself."""
        found = [(base, *pair) for base, pairs in self.nouns_of.items() for pair in pairs]
        return [each for each in found if each[0] is self.schema.bases_of(each[1])[0]]

    def direction_at(self, start: int) -> int:
        """Whether the name at `start` is said to be where something comes from, or goes to."""
        return direction_said(self.words, start, [at for at, n in enumerate(self.nouns) if n])

    @cached_property
    def relevance(self) -> dict[EntityType, float]:
        """How strongly the question refers to each type, by its name, columns or values."""
        found: dict[EntityType, float] = defaultdict(float)
        for element, matches in self.schema_matches.items():
            if isinstance(element, Field):
                targets = () if element.entity_type.origin == "table" else element.targets[:1]
                types, strength = [element.entity_type, *targets], matches[0].cover / 2
            else:
                types, strength = list(self.schema.bases_of(element)), matches[0].cover
            for entity_type in types:
                found[entity_type] = max(found[entity_type], strength)
        for value in self.values:
            found[value.entity_type] = max(found[value.entity_type], value.score / 2)
        return dict(found)

    @cached_property
    def near_types(self) -> list[EntityType]:
        """The most relevant types and their neighbours, where unnamed columns are looked for."""
        near = sorted(self.relevance, key=lambda each: -self.relevance[each])[:6]
        for _ in range(2):
            ends = (edge.end for each in near for edge in self.schema.edges[each] if edge.end)
            near = list(dict.fromkeys((*near, *ends)))[:10]
        return near or [each for each in self.schema.types[:6] if len(each.members)]

    @cached_property
    def columns(self) -> list[Field]:
        """The columns that the question names, and then others of the types that it is about."""
        named = [element for element in self.schema_matches if isinstance(element, Field)]
        near = [column for each in self.near_types for column in self.schema.fields_of[each]]
        unnamed = [c for c in near if c not in self.schema_matches and not c.is_link]
        return named + unnamed[:_MOST_UNNAMED]
