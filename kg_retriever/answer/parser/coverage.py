"""Which words of a question a query leaves unused. Such a query answers some other question."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

from kg_retriever.answer.parser import wording
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.parser.wording import direction_of, is_in, is_neutral, roots_of
from kg_retriever.query.plan import Hop, Measure, Select, Test, TopN, find_all, parts_of
from kg_retriever.query.schema import EntityType, Field
from kg_retriever.question.language.english import STOP_WORDS, is_past_tense, root
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.mentions import Mention

_DECISIVE = {"not", "most", "least", "at least", "at most", "after", "before", "same", "or"}
_COMPUTING = {*_DECISIVE, "count", "mean"}
_ALSO_PREPOSITIONS = {"more", "less", "between"}  # "flies over Peru"
_HARMLESS = {"and", "both", "all", "any", "distinct", "sum", "direct", "now"}
_BEFORE_A_NOUN = word_set("before a noun")
_ROOTS_BEFORE_A_NOUN = set(map(root, _BEFORE_A_NOUN))


class Coverage:
    """One query against its question. `claimed` has the words that its parts were built from.

    `whole` is what a shape of question has made of the query, and else the same.
    """

    def __init__(self, said: WordMeanings, select: Select, whole: Select, claimed: set[int]):
        self._said, self._select, self._whole, self._claimed = said, select, whole, claimed
        self._schema, self._words = said.schema, said.words
        self.hops = Counter(hop.step >> 1 for hop in find_all(whole, Hop) if hop.step >= 0)
        self._fields = self._fields_followed()
        self.used = self._used()  # the positions of the words that name some part of the query
        roots = {root(self._words[at]) for at in self.used} - _ROOTS_BEFORE_A_NOUN
        self.ignored = [  # those of the other words that may bear on the answer
            at
            for at, word in enumerate(self._words)
            if at not in self.used and self._bears_on_the_answer(at)
            if root(word) not in roots or said.operators[at] & _DECISIVE
        ]
        self.unused = [at for at in self.ignored if not self._is_implied(at)]

    def misused(self, names: Sequence[tuple[Mention, int]]) -> list[int]:
        """The words that the query takes up, but surely in a wrong way. It rests on `names`."""
        found = [*self._said_more_often(), *self._turned_round(names), *self._states_untested()]
        found += self._pooled_ends(names)
        return [*found, len(self._words) - 1] if self._counts_what_has_amounts() else found

    def unsaid(self) -> list[int]:
        """The relations that the query follows in a role, as a capital, with no word for it."""
        neutral = {field.relation for field in self._fields if is_neutral(field)}
        return [r for r in self.hops if r not in neutral and not self._said.asking_for(r)]

    def ambiguous(self) -> list[Field]:
        """A relation and its like, such as a home team and an away team, if no word picks one."""
        said, context = self._said, self._said.context
        followed = {hop.step >> 1 for hop in find_all(self._select, Hop)} if context else ()
        for field in self._fields:
            if not context or field.relation not in followed:
                continue
            for other in (
                self._schema.fields_of[field.entity_type] if self._needs_a_word(field) else ()
            ):
                is_alike = other.is_time if field.is_time else other.targets == field.targets
                if not is_alike or other.relation in self.hops:
                    continue
                own_words = said.asking_for(field.relation) - said.asking_for(other.relation)
                is_picked = own_words or context.cover(field) > context.cover(other)
                is_usual = len(field.triples) >= 2 * len(other.triples)
                if not is_picked and (field.entity_type.origin == "table" or not is_usual):
                    return [field, other]
        return []

    def _needs_a_word(self, field: Field) -> bool:
        schema, entity_type = self._schema, field.entity_type
        has_a_role = (field.is_link or field.is_time) and not is_neutral(field)
        if not has_a_role or entity_type.origin in ("record", "inferred"):
            return False
        # In a table of friends, the order of the words tells a friend from whose friend it is.
        for end in schema.link_ends(entity_type) if schema.is_link(entity_type) else ():
            if roots_of(end.name) & roots_of(entity_type.name) or end.name[-1].isdigit():
                return False
        return not (direction_of(field, schema) and wording.says_a_direction(*self._words))

    def _fields_followed(self) -> list[Field]:
        """Those that the query may follow. No types are inferred only to check a look-up."""
        if not (self._schema.is_typed or self._said.context):
            return []
        every = [f for relation in self.hops for f in self._schema.fields_by_relation[relation]]
        entity_types = {select.entity_type for select in find_all(self._whole, Select)}
        settled = {field.relation for field in every if field.entity_type.number in entity_types}
        return [
            f for f in every if f.relation not in settled or f.entity_type.number in entity_types
        ]

    @cached_property
    def _types(self) -> set[EntityType]:
        """Those of all that the query passes through."""
        schema, selects = self._schema, find_all(self._whole, Select)
        numbers = [select.entity_type for select in selects]
        numbers += [schema.bases[v] for select in selects for v in select.vertices or ()]
        types = {schema.types[number] for number in numbers if number >= 0}
        return types.union(*([field.entity_type, *field.targets] for field in self._fields))

    def _used(self) -> set[int]:
        said = self._said
        named = set().union(*map(said.asking_for, self.hops))
        for at, elements in enumerate(said.elements if said.context else ()):
            for entity_type in (element for element in elements if isinstance(element, EntityType)):
                bases = self._schema.bases_of(entity_type)
                if entity_type in self._types or (
                    len(bases) > 1 and not self._types.isdisjoint(bases)
                ):
                    named.add(at)
        computing = {at for at in named if said.operators[at] & _COMPUTING}
        used = self._claimed | (named - computing) | (computing and computing & said.in_the_schema)
        # A relation such as "does not like" takes the question's "not", and needs one.
        for relation in self.hops:
            if wording.denied_by(self._schema.store.relation_names[relation]):
                negations = {at for at, names in enumerate(said.operators) if "not" in names}
                is_negated = any(getattr(p, "is_negated", False) for p in parts_of(self._whole))
                takes_one = negations and not is_negated
                used = used | negations if takes_one else used - said.asking_for(relation)
        return used

    def _bears_on_the_answer(self, at: int) -> bool:
        word, said, select = self._words[at], self._said, self._select
        operators, context = said.operators[at], said.context
        if "count" in operators:
            return self._is_a_count_left_out(at)
        if "same" in operators and any(a.step == b.step ^ 1 for a, b in pairwise(select.path)):
            return False  # the path goes out to what is shared, and back
        if word == "or" and "direct" in said.operators[at - 1]:
            return False  # "directly or indirectly"
        if operators & _DECISIVE or word == "only":
            return "not" in operators or not said.is_idle(at)
        if operators & _ALSO_PREPOSITIONS and word in STOP_WORDS:
            return any(other == "than" or other.isdigit() for other in self._words[at + 1 : at + 4])
        if "sort" in operators and find_all(self._whole, TopN):
            return False
        if "sum" in operators and select.path and not select.aggregate:
            return select.vertices is None  # the total of one thing's population is that value
        if context and context.valued[at] == 1 and said.question.capitalised[at]:
            return True
        return not (word in STOP_WORDS or operators & _HARMLESS or said.is_idle(at))

    def _is_a_count_left_out(self, at: int) -> bool:
        """ "How many people live in Oslo" may ask for a column, as a "phone number" always does."""
        aggregate, context = self._select.aggregate, self._said.context
        has_of = self._words[at + 1 : at + 2] == ["of"]
        is_asked = has_of or self._words[at] == "many"
        if aggregate in ("count", "sum") or not (context and is_asked):
            return False
        is_a_figure = any(field.is_measure and not field.is_key for field in self._fields)
        counts_a_type = context.nouns[context.after(at + 1 + has_of)] == 1
        return not is_a_figure or (counts_a_type and bool(aggregate))

    def _is_implied(self, at: int) -> bool:
        """True for a word that names nothing in the data, but that the query makes true anyway."""
        words, said, schema, fields = self._words, self._said, self._schema, self._fields
        word, before, after = words[at], words[at - 1], "".join(words[at + 1 : at + 2])
        if said.question.capitalised[at] or word in STOP_WORDS or not word.isalpha():
            return False
        numbers = {position for position in range(at)[-3:] if words[position][0].isdigit()}
        if numbers & self._claimed and is_in("unit", word):
            return True
        if wording.says_a_direction(word) and any(direction_of(f, schema) for f in fields):
            return True
        if said.operators[at] & _DECISIVE or not self.hops:
            return False
        if self._is_part_of_a_measure(at):
            return True
        if is_in("joining", word):
            return at not in said.in_the_schema and (not fields or any(f.is_link for f in fields))
        if at in said.in_the_schema:
            # "Written in Python" is about the value, and not about a relation "writes to".
            is_before_a_value = at + 2 in self._claimed and any(not f.is_link for f in fields)
            others = {e.name.split()[-1] for e in said.elements[at]}
            is_another_verb = is_before_a_value and others <= PREPOSITIONS - {after}
            is_general = is_in("linking", word) or (is_another_verb and is_in("activity", word))
            return is_general and after in ("on", "in", "at")
        is_an_object = at - 1 in self.used and is_past_tense(before)  # "directed films"
        is_a_noun = (before in _BEFORE_A_NOUN or before == "of" or is_an_object) and after != "of"
        # Where no type can check a noun, it must not narrow the answer, as "vegetarians" does.
        is_unchecked = is_a_noun and not (schema.is_typed or is_past_tense(word))
        if is_unchecked and (is_in("broad noun", word) or at + 1 in said.in_names):
            return True
        if after in ("to", "from") and any(at - 1 in said.asking_for(r) for r in self.hops):
            return not is_past_tense(word)  # what the relation carries: "sends money to"
        moves = any(wording.is_a_movement(schema.store.relation_names[r]) for r in self.hops)
        if schema.is_typed:
            has_no_role = moves or any(map(is_neutral, fields))
        else:
            has_no_role = moves and (is_in("movement", word) or wording.says_a_direction(after))
        return is_in("linking", word) or (is_in("activity", word) and has_no_role)

    def _is_part_of_a_measure(self, at: int) -> bool:
        """True for the "stock" of "stock price", if the price is used, and each is a column."""
        elements, word = self._said.elements, self._words[at]
        fields = [element for element in elements[at] if isinstance(element, Field)]
        columns = [field for field in fields if root(word) in roots_of(field.name)]
        ends_a_phrase = at + 1 == len(elements) or self._said.question.has_comma_before(at + 1)
        may_modify = not (ends_a_phrase or is_past_tense(word))
        for measure in (field for field in self._fields if field.is_measure and not field.is_key):
            for column in (
                column for column in columns if column.entity_type is measure.entity_type
            ):
                shares_a_word = not column.is_measure and {measure, column} <= elements[at - 1]
                if shares_a_word or (may_modify and measure in elements[at + 1]):
                    return True
        return False

    def _said_more_often(self) -> Iterator[int]:
        """A relation that is said twice must be followed twice: "the manager of Ann's manager"."""
        words = self._words
        for relation, n_hops in self.hops.items():
            by_root = defaultdict(list)
            for at in self._said.asking_for(relation) & self.used:
                if words[at] not in STOP_WORDS and not _is_a_subject(words, at):
                    by_root[root(words[at])].append(at)
            repeated = {said: positions for said, positions in by_root.items() if positions[1:]}
            if not repeated or any(hop.repeats for hop in find_all(self._whole, Hop)):
                continue
            fields = [field for field in self._fields if field.relation == relation]
            if fields and all(is_neutral(field) or not field.is_link for field in fields):
                continue
            # A test that there is any such fact goes nowhere.
            tests = (Test(Measure((Hop(2 * relation + way),))) for way in (0, 1))
            n_hops -= sum(map(find_all(self._whole, Test).count, tests))
            nouns = set().union(
                *(roots_of(t.name) for f in fields for t in (f.entity_type, *f.targets))
            )
            for said, positions in repeated.items():
                if len(positions) > n_hops and said not in nouns:
                    yield max(positions)

    def _states_untested(self) -> Iterator[int]:
        """Orders that are "not shipped" have no shipped date, whatever else is about shipping."""
        if self._said.context and (at := wording.closing_participle(self._words)) >= 0:
            fields = (
                field
                for entity_type in self._types
                for field in self._schema.fields_of[entity_type]
            )
            states = {field.relation for field in fields if self._words[at] in field.words}
            if states and states.isdisjoint(self.hops):
                yield at

    def _counts_what_has_amounts(self) -> bool:
        """ "Who paid the most?" is about the amounts on the edges, and not about their number."""
        context, tops = self._said.context, find_all(self._whole, TopN)
        if not (context and tops and self._words[-1] in ("most", "least")):
            return False
        records = [each for each in context.relevance if each.origin == "record"]
        fields = [field for entity_type in records for field in self._schema.fields_of[entity_type]]
        has_amounts = any(field.is_measure and not field.is_time for field in fields)
        return has_amounts and tops[0].measure.aggregate == "count"

    def _pooled_ends(self, names: Sequence[tuple[Mention, int]]) -> Iterator[int]:
        """The second name of "from Oban to Skye", if the query takes the two for alternatives."""
        spans = sorted((mention.span, vertex) for mention, vertex in names if mention.span)
        for ((_, stop), first), ((start, _), second) in pairwise(spans):
            between = self._words[stop:start]
            if {"or", "and", "nor"}.isdisjoint(between) and wording.says_a_direction(*between):
                pools = (select.vertices or () for select in find_all(self._whole, Select))
                if any(first in pool and second in pool for pool in pools):
                    yield start

    def _turned_round(self, names: Sequence[tuple[Mention, int]]) -> Iterator[int]:
        """The words of each relation that is followed the wrong way from a name."""
        selects, hops = find_all(self._whole, Select), find_all(self._whole, Hop)
        steps = [(select.vertices, select.path[0].step) for select in selects if select.path]
        steps += [(hop.to.vertices, hop.step ^ 1) for hop in hops if hop.to]
        for vertices, step in steps:
            starts = [m.span[0] for m, vertex in names if m.span and vertex in (vertices or ())]
            if len(starts) == 1 == self.hops[step >> 1]:
                yield from wording.words_against(step, self._words, starts[0], self._schema)
                # What stands after "from" is not the tail of "ferry to", nor the other way round.
                relation = self._schema.store.relation_names[step >> 1].lower().split()
                prepositions = {*relation[-1:], *self._words[: starts[0]][-1:]}
                if step >= 0 and step & 1 and prepositions == {"from", "to"}:
                    yield starts[0] - 1


def _is_a_subject(words: list[str], position: int) -> bool:
    """In "which manager manages X" and "the manager who manages X", the noun is no second step."""
    before, after = words[:position][-1:], words[position + 1 :][:1]
    return before in (["which"], ["what"], ["many"]) or after in (["who"], ["that"], ["which"])
