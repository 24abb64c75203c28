"""Which words of a question a query leaves unused. Such a query answers some other question."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from kg_retriever.answer.parser.roles import (
    denied_by,
    direction_of,
    is_a_movement,
    is_a_time,
    is_neutral,
    roots_of,
    says_a_direction,
    words_against,
)
from kg_retriever.answer.parser.word_classes import is_in
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.query.plan import Hop, Measure, Select, Test, TopN, parts_of, relations_of
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.question.language.english import STOP_WORDS, is_past_tense, root
from kg_retriever.question.language.schema_names import name_words
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.mentions import Mention

_DECISIVE = {"not", "most", "least", "at least", "at most", "after", "before", "same", "or"}
_COMPUTING = {*_DECISIVE, "count", "mean"}
_ALSO_PREPOSITIONS = {"more", "less", "between"}  # "flies over Peru"
_HARMLESS = {"and", "both", "all", "any", "distinct", "sum", "direct", "now"}
_BEFORE_A_NOUN = word_set("before a noun")


class Coverage:
    """One query against its question. `claimed` has the words that its parts were built from.

    `whole` is what a shape of question has made of the query, and else the same.
    """

    def __init__(
        self, said: WordMeanings, select: Select, whole: Select, claimed: Collection[int]
    ) -> None:
        self._said, self._select, self._claimed = said, select, claimed
        self._schema, self._words, self._parts = said.schema, said.words, list(parts_of(whole))
        self._positions = range(len(self._words))
        self.hops = Counter(p.step >> 1 for p in self._parts if isinstance(p, Hop) and p.step >= 0)

    @cached_property
    def used(self) -> set[int]:
        """The positions of the words that name some part of the query."""
        said = self._said
        used = {p for p in self._positions if p in self._claimed or self._names_a_part(p)}
        negations = {position for position in self._positions if "not" in said.operators[position]}
        # A relation such as "does not like" takes the question's "not", and needs one.
        for relation in self.hops:
            if denied_by(self._schema.store.relation_names[relation]):
                if negations and not any(getattr(p, "is_negated", False) for p in self._parts):
                    used |= negations
                else:
                    used -= self._words_asking_for(relation)
        return used

    @cached_property
    def ignored(self) -> list[int]:
        """Those of the other words that may bear on the answer."""
        roots = {root(self._words[p]) for p in self.used} - set(map(root, _BEFORE_A_NOUN))
        return [
            position
            for position, word in enumerate(self._words)
            if position not in self.used and self._bears_on_the_answer(position)
            if root(word) not in roots or self._said.operators[position] & _DECISIVE
        ]

    @cached_property
    def unused(self) -> list[int]:
        """Those that the query neither says nor implies."""
        return [position for position in self.ignored if not self._is_implied(position)]

    def misused(self, names: Sequence[tuple[Mention, int]]) -> list[int]:
        """The words that the query takes up, but surely in a wrong way. It rests on `names`."""
        return [*self._said_more_often(), *self._turned_round(names), *self._states_untested()]

    @cached_property
    def unsaid(self) -> list[int]:
        """The relations that the query follows in a role, as a capital, with no word for it."""
        neutral = {field.relation for field in self._fields if is_neutral(field)}
        return [r for r in self.hops if r not in neutral and not self._words_asking_for(r)]

    def ambiguous(self) -> list[Field]:
        """A relation and its like, such as a home team and an away team, if no word picks one."""
        context, schema, relations = self._said.context, self._schema, relations_of(self._select)
        for field in self._fields if context else ():
            if field.relation not in relations or self._needs_no_word(field):
                continue
            for other in schema.fields_of[field.kind]:
                is_alike = is_a_time(other) if is_a_time(field) else other.targets == field.targets
                asking, others = (self._words_asking_for(f.relation) for f in (field, other))
                is_picked = asking - others or (
                    context and context.cover(field) > context.cover(other)
                )
                is_usual = (
                    len(field.triples) >= 2 * len(other.triples) and field.kind.origin != "table"
                )
                if is_alike and other.relation not in self.hops and not (is_picked or is_usual):
                    return [field, other]
        return []

    def _needs_no_word(self, field: Field) -> bool:
        schema, kind = self._schema, field.kind
        if is_neutral(field) or kind.origin in ("record", "inferred"):
            return True
        if not (field.is_link or is_a_time(field)):
            return True
        # In a table of friends, the order of the words tells a friend from whose friend it is.
        ends = schema.link_ends(kind) if schema.is_link(kind) else ()
        is_a_verb = any(
            roots_of(e.name) & roots_of(kind.name) or e.name[-1].isdigit() for e in ends
        )
        return is_a_verb or bool(direction_of(field, schema) and says_a_direction(*self._words))

    @cached_property
    def _fields(self) -> list[Field]:
        """Those that the query may follow. No types are inferred only to check a look-up."""
        if not (self._schema.is_typed or self._said.context):
            return []
        every = [f for relation in self.hops for f in self._schema.fields_by_relation[relation]]
        kinds = {part.kind for part in self._parts if isinstance(part, Select)}
        settled = {field.relation for field in every if field.kind.number in kinds}
        return [f for f in every if f.relation not in settled or f.kind.number in kinds]

    @cached_property
    def _types(self) -> set[EntityType]:
        """Those of all that the query passes through."""
        schema, selects = self._schema, [p for p in self._parts if isinstance(p, Select)]
        numbers = [select.kind for select in selects]
        numbers += [schema.bases[v] for select in selects for v in select.vertices or ()]
        types = {schema.kinds[number] for number in numbers if number >= 0}
        return types.union(*([field.kind, *field.targets] for field in self._fields))

    def _words_asking_for(self, relation: int) -> set[int]:
        return {position for position in self._positions if self._said.asks_for(position, relation)}

    def _names_a_part(self, position: int) -> bool:
        if self._said.operators[position] & _COMPUTING and not self._said.is_in_the_schema(
            position
        ):
            return False
        for kind in (e for e in self._said.elements[position] if isinstance(e, EntityType)):
            bases = self._schema.bases_of(kind)
            is_a_supertype = len(bases) > 1 and not self._types.isdisjoint(bases)
            if kind in self._types or is_a_supertype:
                return True
        return any(self._said.asks_for(position, relation) for relation in self.hops)

    def _bears_on_the_answer(self, position: int) -> bool:
        word, said, select = self._words[position], self._said, self._select
        operators, context = said.operators[position], said.context
        if "count" in operators:
            return self._is_a_count_left_out(position)
        if "same" in operators and any(a.step == b.step ^ 1 for a, b in pairwise(select.path)):
            return False  # the path goes out to what is shared, and back
        if word == "or" and "direct" in said.operators[position - 1]:
            return False  # "directly or indirectly"
        if operators & _DECISIVE or word == "only":
            return "not" in operators or not said.is_idle(position)
        if operators & _ALSO_PREPOSITIONS and word in STOP_WORDS:
            return any(w == "than" or w.isdigit() for w in self._words[position + 1 :][:3])
        if "sort" in operators and any(isinstance(part, TopN) for part in self._parts):
            return False
        if "sum" in operators and len(select.path) > 0 and not select.aggregate:
            return select.vertices is None  # the total of one thing's population is that value
        if context and context.valued[position] == 1 and said.question.capitalised[position]:
            return True
        return not (word in STOP_WORDS or operators & _HARMLESS or said.is_idle(position))

    def _is_a_count_left_out(self, position: int) -> bool:
        """ "How many people live in Oslo" may ask for a column, as a "phone number" always does."""
        select, context, following = self._select, self._said.context, self._words[position + 1 :]
        if self._words[position] != "many" and following[:1] != ["of"]:
            return False
        counted = context.after(position + 1 + (following[:1] == ["of"])) if context else -1
        if select.aggregate in ("count", "sum") or not context:
            return False
        is_a_figure = any(field.is_measure and not field.is_key for field in self._fields)
        return not is_a_figure or (context.nouns[counted] == 1 and bool(select.aggregate))

    def _is_implied(self, position: int) -> bool:
        """True for a word that names nothing in the data, but that the query makes true anyway."""
        word, words, said = self._words[position], self._words, self._said
        if said.question.capitalised[position] or word in STOP_WORDS or not word.isalpha():
            return False
        numbers = (p for p in range(position)[-3:] if words[p][0].isdigit())
        if is_in("unit", word) and any(p in self._claimed for p in numbers):
            return True
        if says_a_direction(word) and any(direction_of(f, self._schema) for f in self._fields):
            return True
        if said.operators[position] & _DECISIVE or not self.hops:
            return False
        if self._is_part_of_a_measure(position):
            return True
        has_a_link = not self._fields or any(field.is_link for field in self._fields)
        if is_in("joining", word):
            return has_a_link and not said.is_in_the_schema(position)
        if said.is_in_the_schema(position):
            return is_in("linking", word) and words[position + 1 :][:1] in (["on"], ["in"], ["at"])
        before, after = words[position - 1], "".join(words[position + 1 :][:1])
        is_an_object = position - 1 in self.used and is_past_tense(before)  # "directed films"
        is_a_noun = (before in (*_BEFORE_A_NOUN, "of") or is_an_object) and after != "of"
        if is_a_noun and not (self._schema.is_typed or is_past_tense(word)):
            return True  # there are no types to check it against
        if after in ("to", "from") and any(said.asks_for(position - 1, r) for r in self.hops):
            return not is_past_tense(word)  # what the relation carries: "sends money to"
        names = (self._schema.store.relation_names[relation] for relation in self.hops)
        has_no_role = self._schema.is_typed and any(map(is_neutral, self._fields))
        has_no_role |= any(map(is_a_movement, names)) and (
            self._schema.is_typed or is_in("movement", word) or says_a_direction(after)
        )
        return is_in("linking", word) or (is_in("activity", word) and has_no_role)

    def _is_part_of_a_measure(self, position: int) -> bool:
        """True for the "stock" of "stock price", if the price is used, and each is a column."""
        elements, words = self._said.elements, self._words
        columns = [
            e
            for e in elements[position]
            if isinstance(e, Field) and root(words[position]) in roots_of(e.name)
        ]
        for measure in (field for field in self._fields if field.is_measure and not field.is_key):
            for column in (column for column in columns if column.kind is measure.kind):
                is_a_modifier = (
                    measure in elements[position + 1] if words[position + 1 :] else False
                )
                shares_a_word = (
                    not column.is_measure and {measure, column} <= elements[position - 1]
                )
                if shares_a_word or (
                    is_a_modifier
                    and not is_past_tense(words[position])
                    and not self._said.question.has_comma_before(position + 1)
                ):
                    return True
        return False

    def _said_more_often(self) -> Iterator[int]:
        """A relation that is said twice must be followed twice: "the manager of Ann's manager"."""
        words = self._words
        if any(isinstance(part, Hop) and part.repeats for part in self._parts):
            return
        steps = [p for p in self.used if words[p] not in STOP_WORDS and not _is_a_subject(words, p)]
        for relation, n_hops in self.hops.items():
            fields = [field for field in self._fields if field.relation == relation]
            if fields and all(is_neutral(field) or not field.is_link for field in fields):
                continue
            # A test that there is any such fact goes nowhere.
            tests = (Test(Measure((Hop(2 * relation + way),))) for way in (0, 1))
            n_hops = max(1, n_hops - sum(map(self._parts.count, tests)))
            nouns = set().union(*(roots_of(t.name) for f in fields for t in (f.kind, *f.targets)))
            positions = [p for p in steps if self._said.asks_for(p, relation)]
            for said, count in Counter(root(words[position]) for position in positions).items():
                if count > n_hops and said not in nouns:
                    yield max(position for position in positions if root(words[position]) == said)

    def _states_untested(self) -> Iterator[int]:
        """Orders that are "not shipped" have no shipped date, whatever else is about shipping."""
        words, schema = self._words, self._schema
        for position, word in enumerate(words if self._said.context else ()):
            if is_past_tense(word) and words[position + 1 :] in ([], ["yet"]):
                states = {
                    f.relation
                    for t in self._types
                    for f in schema.fields_of[t]
                    if word in name_words(f.name)
                }
                yield from [position] * bool(states and states.isdisjoint(self.hops))

    def _turned_round(self, names: Sequence[tuple[Mention, int]]) -> Iterator[int]:
        for vertices, step in _steps_from_names(self._parts):
            starts = [m.positions[0] for m, vertex in names if vertex in vertices and m.positions]
            if len(starts) == 1 == self.hops[step >> 1]:
                yield from words_against(step, self._words, starts[0], self._schema)


def _steps_from_names(parts: list[object]) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each set of named entities, with the step that leads away from it."""
    for part in parts:
        if isinstance(part, Select) and part.vertices and part.path:
            yield part.vertices, part.path[0].step
        elif isinstance(part, Hop) and part.to and part.to.vertices and part.step >= 0:
            yield part.to.vertices, part.step ^ 1


def _is_a_subject(words: list[str], position: int) -> bool:
    """In "which manager manages X" and "the manager who manages X", the noun is no second step."""
    before, after = words[:position][-1:], words[position + 1 :][:1]
    return before in (["which"], ["what"], ["many"]) or after in (["who"], ["that"], ["which"])
