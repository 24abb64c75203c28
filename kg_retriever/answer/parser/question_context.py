"""All that one question's words may mean in a schema, before any is preferred."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

from kg_retriever.answer.parser.roles import direction_said
from kg_retriever.learning.features import Record
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS, is_filler
from kg_retriever.question.language.grammar import QUESTION_WORDS, Span
from kg_retriever.question.language.operators import ADJECTIVES, Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.quantities import Quantity
from kg_retriever.question.linking.glossary import Threshold
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value

COMMANDS = frozenset(("show", "list", "find", "give", "return", "tell", "display", "compute"))
COMMANDS |= {"please", "report", "provide", "calculate", "get", "sort", "state", "name"}
_CLASSES = {
    word: name
    for name, words in {
        "be": "is are was were be been being",
        "do": "do does did",
        "have": "has have had having",
        "which": "which what whats",
        "that": "that who whom",
        "in": "in at on from",
        "with": "with whose",
        "called": "called named titled",
        **{word: word for word in ("of", "by", "s", "than", "for", "to", "as", "how", "there")},
    }.items()
    for word in words.split()
}
COMPARING = frozenset(("more", "less", "at least", "at most", "than", "between"))
UNCOMPUTED = ("beyond", "ordinal", "grouped")  # their words may be names all the same
_NARROWING = ("major", "main", "primary")  # idle, but not before a type
_UNSEEN = frozenset(("the", "a", "an", "all", "their", "its", "his", "her", "me", "those", "our"))
_UNSEEN |= {"these", "us", "my"}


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
        size = len(self.words)
        self.classes = [_CLASSES.get(w, "small" if w in STOP_WORDS else "word") for w in self.words]
        # How well any name explains each word, and any kind's, and any value.
        self.named, self.nouns, self.valued = [0.0] * size, [0.0] * size, [0.0] * size
        self.best_totals = [0.0] * size  # of the naming through each word that explains the most
        for element, own in schema_matches.items():
            for schema_match in own:
                total = sum(schema_match.claims.values())
                for place, strength in schema_match.claims.items():
                    self.named[place] = max(self.named[place], strength)
                    self.best_totals[place] = max(self.best_totals[place], total)
                    if isinstance(element, EntityType) and element.origin != "record":
                        self.nouns[place] = max(self.nouns[place], strength)
        for value in values:
            for place in range(*value.span):
                self.valued[place] = max(self.valued[place], value.score)
        for place in range(size):
            self._classify(place)
        for operator, spans in operators.items():
            for span in spans if operator not in UNCOMPUTED else ():
                if self.classes[span[0]] != "value":
                    self.classes[span[0] : span[1]] = [operator] * (span[1] - span[0])
        for quantity in quantities:
            if not quantity.is_spelled or self.class_at(self.before(quantity.span[0])) in COMPARING:
                self.classes[slice(*quantity.span)] = ["number"] * len(range(*quantity.span))
        for place in idle:
            self.classes[place] = "small"
        self.described: dict[int, Record] = {}  # the features of namings, by identity
        self._kept: list[SchemaMatch] = []
        self._around: dict[tuple[int, int, str], Record] = {}

    def _classify(self, place: int) -> None:
        word, classes = self.words[place], self.classes
        is_a_request = self.words[:place] in (["can", "you"], ["could", "you"], ["would", "you"])
        if is_a_request or (
            word in COMMANDS and (self.opens(place) or classes[place - 1] in ("command", "and"))
        ):
            classes[place] = "command"
        elif word == "s" and self.words[place - 1] in QUESTION_WORDS:
            classes[place] = "be"
        elif classes[place] == "word":
            if self.valued[place] > self.named[place]:
                classes[place] = "value"
            elif 2 * self.named[place] > 1:
                classes[place] = "kind" if self.nouns[place] >= self.named[place] else "field"
            elif word in ADJECTIVES or (word in _NARROWING and any(self.nouns[place + 1 :][:1])):
                classes[place] = "adjective"
            elif is_filler(word):
                classes[place] = "small"

    def kept(self, schema_match: SchemaMatch) -> SchemaMatch:
        """Its identity is a key of `described`, so it must live as long."""
        self._kept.append(schema_match)
        return schema_match

    def opens(self, place: int) -> bool:
        """Whether a sentence starts here."""
        gap = self.question.gap_before(place)
        return place == 0 or "?" in gap or ". " in gap

    def before(self, place: int) -> int:
        """The place of the word before, articles aside; -1 at the start of a sentence."""
        while not self.opens(place):
            place -= 1
            if self.words[place] not in _UNSEEN:
                return place
        return -1

    def after(self, place: int) -> int:
        """The same, from `place` onwards."""
        while place < len(self.words) and not self.opens(place):
            if self.words[place] not in _UNSEEN:
                return place
            place += 1
        return -1

    def class_at(self, place: int) -> str:
        return "edge" if place < 0 else self.classes[place]

    def around(self, start: int, stop: int, role: str) -> Record:
        """The classes of the words on each side."""
        if (known := self._around.get((start, stop, role))) is None:
            before, after = self.before(start), self.after(stop)
            known = self._around[start, stop, role] = {
                f"{role}_after_{self.class_at(before)}": 1,
                f"{role}_before_{self.class_at(after)}": 1,
            }
            if before >= 0:
                known[f"{role}_two_after_{self.class_at(self.before(before))}"] = 1
        return known

    def between(self, start: int, stop: int) -> list[str]:
        return [self.classes[p] for p in range(start, stop) if self.words[p] not in _UNSEEN]

    def spans(self, *operators: str) -> list[Span]:
        return sorted(span for operator in operators for span in self.operators.get(operator, ()))

    def n_values_beside(self, places: Collection[int]) -> int:
        """How many other words are of a name or a value, just as the graph has it."""
        others = (p for p, name in enumerate(self.classes) if name == "value" and p not in places)
        return sum(self.valued[place] == 1 for place in others)

    def cover(self, element: Element | None) -> float:
        """How well the element is named, anywhere."""
        own = self.schema_matches.get(element) if element else None
        return own[0].cover if own else 0

    @cached_property
    def contents(self) -> list[int]:
        """The places of the words that are names, or could be."""
        wanted = ("word", "kind", "field", "value", "adjective", "number")
        return [place for place, name in enumerate(self.classes) if name in wanted]

    @cached_property
    def asking_word(self) -> str:
        for place, word in enumerate(self.words):
            is_leading = place < 2 or self.opens(place) or word in ("which", "what", "how")
            if word in QUESTION_WORDS and is_leading:
                following = "".join(self.words[place + 1 : place + 2])
                if word == "how" and following in ("many", "much"):
                    return f"how {following}"
                return {"whom": "who", "which": "what"}.get(word, word)
        return ""

    @cached_property
    def nouns_of(self) -> dict[EntityType, list[tuple[EntityType, SchemaMatch]]]:
        """For each base, where it is named, or a subtype or supertype is."""
        found = defaultdict[EntityType, list[tuple[EntityType, SchemaMatch]]](list)
        for kind, own in self.schema_matches.items():
            if isinstance(kind, EntityType):
                # Where "crimes" is a type's whole name, it is not half of "vehicle crime".
                shorter = (e for e in self._types_around(kind) if len(e.name) < len(kind.name))
                others = [match for e in shorter for match in self.schema_matches[e]]
                whole = {match.mask for match in others if match.cover == 1}
                own = [match for match in own if match.mask not in whole]
                for base in self.schema.bases_of(kind):
                    found[base] += [(kind, schema_match) for schema_match in own]
        return found

    def _types_around(self, kind: EntityType) -> list[EntityType]:
        """The named types that share members with this one."""
        bases, named = set(self.schema.bases_of(kind)), self.schema_matches
        return [
            e for e in named if isinstance(e, EntityType) and bases & {*self.schema.bases_of(e)}
        ]

    def direction_at(self, start: int) -> int:
        """Whether the name at `start` is said to be where something comes from, or goes to."""
        return direction_said(self.words, start, [p for p, own in enumerate(self.nouns) if own])

    @cached_property
    def relevance(self) -> dict[EntityType, float]:
        """For each kind that the question touches: how much, by its name, fields or values."""
        found: dict[EntityType, float] = defaultdict(float)
        for element, own in self.schema_matches.items():
            kinds = [element.kind] if isinstance(element, Field) else self.schema.bases_of(element)
            if isinstance(element, Field) and element.kind.origin != "table":
                kinds = [*kinds, *element.targets[:1]]
            for kind in kinds:
                found[kind] = max(found[kind], own[0].cover / (1 + isinstance(element, Field)))
        for value in self.values:
            found[value.kind] = max(found[value.kind], value.score / 2)
        return dict(found)

    @cached_property
    def near_kinds(self) -> list[EntityType]:
        """Those that it touches most, and their neighbours. An unnamed part is sought in these."""
        kinds = sorted(self.relevance, key=lambda kind: -self.relevance[kind])[:6]
        for _ in range(2):
            ends = (edge.end for kind in kinds for edge in self.schema.edges[kind] if edge.end)
            kinds = list(dict.fromkeys((*kinds, *ends)))[:10]
        return kinds or [k for k in self.schema.kinds[:6] if len(k.members)]
