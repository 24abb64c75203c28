"""Which words of a question a query leaves unused. Such a query answers some other question."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from kg_retriever.answer.parser import wording
from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.parser.wording import direction_of, is_in, is_neutral, roots_of
from kg_retriever.query.plan import Hop, Select, TopN, find_all, parts_of
from kg_retriever.query.schema import EntityType, Field
from kg_retriever.question.language.english import STOP_WORDS, is_agent, is_past_tense, root
from kg_retriever.question.language.grammar import ARTICLES
from kg_retriever.question.language.phrasing import PREPOSITIONS, RelationName, form_of
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.mentions import Mention

_DECISIVE = {"not", "most", "least", "at least", "at most", "after", "before", "same", "or"}
_COMPUTING = {*_DECISIVE, "count", "mean"}
_ALSO_PREPOSITIONS = {"more", "less", "between"}  # "flies over Peru"
_HARMLESS = {"and", "both", "all", "any", "distinct", "sum", "direct", "now"}
_BEFORE_A_NOUN = word_set("before a noun")
_UNREAL, _SPEAKERS = word_set("modal verbs of what is not so"), word_set("speakers")
_ROOTS_BEFORE_A_NOUN = set(map(root, _BEFORE_A_NOUN))


class Coverage:
    """One candidate's query against its question.

    `whole` is what a shape of question has made of the query, and else the same. `claimed` has the
    words that its parts were built from, and `names` the mentions that it rests on.
    """

    def __init__(
        self,
        said: WordMeanings,
        candidate: Candidate,
        whole: Select,
        claimed: set[int],
        names: Sequence[tuple[Mention, int]],
    ) -> None:
        self.said, self.schema, self.words, self.names = said, said.schema, said.words, names
        self.candidate, self.select, self.whole = candidate, candidate.select, whole
        self._claimed = claimed
        self.hops = Counter(hop.step >> 1 for hop in find_all(whole, Hop) if hop.step >= 0)
        self.fields = self._fields_followed()
        self.used = self._used()  # the positions of the words that name some part of the query
        roots = {root(self.words[at]) for at in self.used} - _ROOTS_BEFORE_A_NOUN
        self.ignored = [  # those of the other words that may bear on the answer
            at
            for at, word in enumerate(self.words)
            if at not in self.used and self._bears_on_the_answer(at)
            if root(word) not in roots or said.operators[at] & _DECISIVE
        ]
        self.unused = [at for at in self.ignored if not self._is_implied(at)]

    def names_the_type(self, entity_type: EntityType) -> bool:
        return any(entity_type in named for named in self.said.elements)

    def unsaid(self) -> list[int]:
        """The relations that the query follows in a role, as a capital, with no word for it."""
        neutral = {field.relation for field in self.fields if is_neutral(field)}
        return [r for r in self.hops if r not in neutral and not self.said.asking_for(r)]

    def ambiguous(self) -> list[Field]:
        """A relation and its like, such as a home team and an away team, if no word picks one."""
        said, context = self.said, self.said.context
        followed = {hop.step >> 1 for hop in find_all(self.select, Hop)} if context else ()
        for field in self.fields:
            if not context or field.relation not in followed:
                continue
            others = self.schema.fields_of[field.entity_type]
            if twins := [other for other in others if self._is_as_likely(field, other)]:
                return [field, twins[0]]
            for other in others if self._needs_a_word(field) else ():
                is_alike = other.is_time if field.is_time else other.targets == field.targets
                if not is_alike or other.relation in self.hops:
                    continue
                own_words = said.asking_for(field.relation) - said.asking_for(other.relation)
                is_picked = own_words or context.cover(field) > context.cover(other)
                is_usual = len(field.triples) >= 2 * len(other.triples)
                if not is_picked and (field.entity_type.origin == "table" or not is_usual):
                    return [field, other]
        return []

    def _is_as_likely(self, field: Field, other: Field) -> bool:
        """True for "home goals" and "away goals" if only "goals" is said. Likewise for "home" and
        "away" if neither is said, and both hold the name by which the query filters."""
        context = self.said.context
        assert context is not None
        if other.relation in self.hops or other.form != field.form or field.is_link:
            return False
        ours, theirs = (context.schema_matches.get(each, [])[:1] for each in (field, other))
        if ours or theirs:
            is_half = bool(ours) and ours[0].cover < 1 and ours[0].exact > 0
            return is_half and field.is_measure and ours == theirs
        if field.is_measure:
            return False
        holders = [(value.span, value.field) for value in context.values if value.way == "name"]
        spans = [span for span, holder in holders if holder is field and span[0] in self._claimed]
        entities = (value for value in context.values if value.field is None)
        rows = {value.span for value in entities if value.entity_type is field.entity_type}
        is_held = any((s, other) in holders or (other.is_label and s in rows) for s in spans)
        return is_held and not direction_of(field, self.schema)

    def _needs_a_word(self, field: Field) -> bool:
        schema, entity_type = self.schema, field.entity_type
        has_a_role = (field.is_link or field.is_time) and not is_neutral(field)
        if not has_a_role or entity_type.origin in ("record", "inferred"):
            return False
        # In a table of friends, the order of the words tells a friend from whose friend it is.
        ends = schema.link_ends(entity_type) if schema.is_link(entity_type) else ()
        if any(map(wording.is_like_its_table, ends)):
            return False
        return not (direction_of(field, schema) and wording.says_a_direction(*self.words))

    def _fields_followed(self) -> list[Field]:
        """Those that the query may follow. No types are inferred only to check a look-up."""
        if not (self.schema.is_typed or self.said.context):
            return []
        every = [f for relation in self.hops for f in self.schema.fields_by_relation[relation]]
        entity_types = {select.entity_type for select in find_all(self.whole, Select)}
        entity_types |= {target.number for field in every for target in field.targets}
        settled = {field.relation for field in every if field.entity_type.number in entity_types}
        return [
            f for f in every if f.relation not in settled or f.entity_type.number in entity_types
        ]

    @cached_property
    def types(self) -> set[EntityType]:
        """Those of all that the query passes through."""
        schema, selects = self.schema, find_all(self.whole, Select)
        numbers = [select.entity_type for select in selects]
        numbers += [schema.bases[v] for select in selects for v in select.vertices or ()]
        types = {schema.types[number] for number in numbers if number >= 0}
        return types.union(*([field.entity_type, *field.targets] for field in self.fields))

    def _used(self) -> set[int]:
        said = self.said
        named = set().union(*map(said.asking_for, self.hops))
        for at, elements in enumerate(said.elements if said.context else ()):
            for entity_type in (element for element in elements if isinstance(element, EntityType)):
                bases = self.schema.bases_of(entity_type)
                is_a_supertype = len(bases) > 1 and not self.types.isdisjoint(bases)
                if entity_type in self.types or is_a_supertype:
                    named.add(at)
        computing = {at for at in named if said.operators[at] & _COMPUTING}
        used = self._claimed | (named - computing) | (computing and computing & said.in_the_schema)
        # A relation such as "does not like" takes the question's "not", and needs one.
        for relation in self.hops:
            if wording.denied_by(self.schema.store.relation_names[relation]):
                negations = {at for at, names in enumerate(said.operators) if "not" in names}
                is_negated = any(getattr(p, "is_negated", False) for p in parts_of(self.whole))
                takes_one = negations and not is_negated
                used = used | negations if takes_one else used - said.asking_for(relation)
        return used

    def _bears_on_the_answer(self, at: int) -> bool:
        word, said, select = self.words[at], self.said, self.select
        operators, context = said.operators[at], said.context
        if "count" in operators:
            return self._is_a_count_left_out(at)
        if "same" in operators and any(a.step == b.step ^ 1 for a, b in pairwise(select.path)):
            return False  # the path goes out to what is shared, and back
        if word == "or" and "direct" in said.operators[at - 1]:
            return False  # "directly or indirectly"
        if word in _UNREAL and not said.operators[at] and "fails" not in said.spans:
            # The data says what is, and not what should be. But "whom should I ask" is only polite.
            return _SPEAKERS.isdisjoint(self.words[max(at - 1, 0) : at + 2])
        if operators & _DECISIVE or word == "only":
            return "not" in operators or not said.is_idle(at)
        if operators & _ALSO_PREPOSITIONS and word in STOP_WORDS:
            return any(other == "than" or other.isdigit() for other in self.words[at + 1 : at + 4])
        if "sort" in operators and find_all(self.whole, TopN):
            return False
        if "sum" in operators and select.path and not select.aggregate:
            return select.vertices is None  # the total of one thing's population is that value
        if context and context.valued[at] == 1 and said.question.capitalised[at]:
            return True
        return not (word in STOP_WORDS or operators & _HARMLESS or said.is_idle(at))

    def _is_a_count_left_out(self, at: int) -> bool:
        """ "How many people live in Oslo" may ask for a column, as a "phone number" always does."""
        aggregate, context = self.select.aggregate, self.said.context
        has_of = self.words[at + 1 : at + 2] == ["of"]
        is_of_a_type = self.words[at] == "count" and context and context.nouns[at - 1] == 1
        is_asked = has_of or is_of_a_type or self.words[at] == "many"  # "the boat count at Oslo"
        if aggregate in ("count", "sum") or not (context and is_asked):
            return False
        is_a_figure = any(field.is_measure and not field.is_key for field in self.fields)
        counts_a_type = context.nouns[context.after(at + 1 + has_of)] == 1
        return not is_a_figure or (counts_a_type and bool(aggregate))

    def _is_implied(self, at: int) -> bool:
        """True for a word that names nothing in the data, but that the query makes true anyway."""
        words, said, schema, fields = self.words, self.said, self.schema, self.fields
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
        is_an_object = at - 1 in self.used and wording.is_past(before)  # "directed films"
        is_in_a_compound = after == "co" or (at + 1 in self.used and is_agent(after))
        is_a_noun = before in _BEFORE_A_NOUN or before == "of" or is_an_object or is_in_a_compound
        is_a_noun &= after != "of"
        # Where no type can check a noun, it must not narrow the answer, as "vegetarians" does.
        is_unchecked = is_a_noun and not (schema.is_typed or is_past_tense(word))
        is_a_title = at + 1 in said.in_names and before in ARTICLES  # "the thriller Jaws"
        if is_unchecked and (is_in("broad noun", word) or is_a_title):
            return True
        if after in ("to", "from") and any(at - 1 in said.asking_for(r) for r in self.hops):
            return not is_past_tense(word)  # what the relation carries: "sends money to"
        moves = any(wording.is_a_movement(schema.store.relation_names[r]) for r in self.hops)
        if schema.is_typed:
            has_no_role = moves or any(map(is_neutral, fields))
        else:
            has_no_role = moves and (is_in("movement", word) or wording.says_a_direction(after))
        # An order's plain date is when it was made, and not when it was paid or delivered.
        if is_in("later event", word) and not moves:
            has_no_role &= not any(field.is_time and not field.is_key for field in fields)
        # "Write" is no word for a loan, where the data has authors.
        if any(isinstance(each, Field) and each.is_link for each in said.elements[at]):
            has_no_role &= not any(map(schema.is_link, self.types))
        # What one can "take for" an illness is not whatever causes it.
        unsaid = [schema.store.relation_names[r] for r in self.unsaid() if not schema.is_typed]
        is_vague = moves or all(form_of(RelationName(name)) == "noun" for name in unsaid)
        is_of_a_place = after in ("in", "at", "from") or words[0] == "where"
        is_linking = is_in("linking", word) and (is_vague or is_of_a_place)
        return is_linking or (is_in("activity", word) and has_no_role)

    def _is_part_of_a_measure(self, at: int) -> bool:
        """True for the "stock" of "stock price", if the price is used, and each is a column."""
        elements, word = self.said.elements, self.words[at]
        fields = [element for element in elements[at] if isinstance(element, Field)]
        columns = [field for field in fields if root(word) in roots_of(field.name)]
        ends_a_phrase = at + 1 == len(elements) or self.said.question.has_comma_before(at + 1)
        may_modify = not (ends_a_phrase or is_past_tense(word))
        for measure in (field for field in self.fields if field.is_measure and not field.is_key):
            for column in (each for each in columns if each.entity_type is measure.entity_type):
                shares_a_word = not column.is_measure and {measure, column} <= elements[at - 1]
                modifies = may_modify and measure in elements[at + 1]
                # A start date does not make a salary the starting one.
                if shares_a_word or (modifies and (measure.is_time or not column.is_time)):
                    return True
        return False
