"""Questions about the properties of edges: "What does the trip from A to B cost?"

An edge's two ends have no names in the schema, so the model that scores joins cannot tell them
apart. The grammar of such a question can, and so it is read by rule.
"""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.answer.parser.measures import number_tests
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.wording import FROM, TO, is_a_movement, is_in_the_present, is_past
from kg_retriever.query.plan import Bounds, Hop, Measure, Select, Test
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema import NUMBER, EntityType, Field
from kg_retriever.query.symmetry import both_ways
from kg_retriever.question.language.english import COPULAS, STOP_WORDS
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.linking.mentions import Mention

_CHANCE = 0.9  # set by hand. It counts only if the query accounts for every word
_MONEY = {"amount", "cost", "price"}
_AGGREGATES = {"mean": "mean", "most": "max", "least": "min", "sum": "sum"}


def edge_candidate(
    context: QuestionContext, names: Sequence[Mention], asks_if_any: bool = False
) -> Candidate | None:
    """None unless the question is about one relation's edges, and some such edge exists. If it
    `asks_if_any` leads from one name to another, there need be none."""
    schema = context.schema
    names = [n for n in names if n.keyword not in STOP_WORDS]  # "a trip" is not about an entity A
    records = [each for each in context.relevance if each.origin == "record"]
    records = [each for each in records if context.cover(each) > 0.5] or records
    if len(records) != 1 or len(names) > 2 or not all(name.span for name in names):
        return None
    entity_type, claimed = records[0], {at for name in names for at in name.positions}
    claimed |= _words_for(context, entity_type)
    tests = _property_tests(context, entity_type, claimed)
    asked = _asked(context, entity_type, tests, claimed)
    if (ends := _ends_of(context, entity_type, names)) is None:
        return None
    relations = schema.store.ends_of[schema.store.relation_ids.index(entity_type.id)]
    if asks_if_any:
        is_a_trip = len(ends) == 2 and all(context.direction_at(n.positions[0]) for n in names)
        asked = Measure() if is_a_trip and context.cover(entity_type) > 0.5 else None
    elif asked is None and tests and len(ends) == 1 and not context.spans("count", *_AGGREGATES):
        # "Who works on Atlas as a tester?"
        asked = Measure((Hop(2 * relations[1 - ends[0]]),))
    if asked is None:
        return None
    for name, end in zip(names, ends, strict=True):
        hop = Hop(2 * relations[end], Select(vertices=tuple(name.group.front)))
        tests.append(Test(Measure((hop,))))
    select = Select(
        entity_type.number, where=tuple(tests), path=asked.path, aggregate=asked.aggregate
    )
    outcome = Runner(schema).run(select := both_ways(select, schema))
    if not (outcome.number or len(outcome.ends) or asks_if_any):
        return None
    return Candidate(select, outcome, {}, named=claimed, claimed=frozenset(claimed), chance=_CHANCE)


def _property_tests(
    context: QuestionContext, entity_type: EntityType, claimed: set[int]
) -> list[Test]:
    """The conditions on the edges' properties. Their words are added to `claimed`."""
    tests, label = [], context.schema.store.columns.label
    for part in number_tests(context):
        is_named = part.features.get("cover", 0) > 0.5 and part.position not in claimed
        if part.base is entity_type and part.column and is_named and not part.aggregate:
            assert isinstance(part.value, Bounds)
            tests.append(Test(_measure(part.column), part.operator, part.value))
            claimed.update(part.claims)
    for value in context.values:
        is_a_text = value.field and not value.field.is_measure and value.span[0] not in claimed
        if value.entity_type is entity_type and value.field and is_a_text:
            tests.append(Test(_measure(value.field), "=", label(value.vertices[0])))
            claimed.update(range(*value.span))
    return tests


def _asked(
    context: QuestionContext, entity_type: EntityType, tests: list[Test], claimed: set[int]
) -> Measure | None:
    """The property or the count that is asked for. The words for it are added to `claimed`."""
    asking, words, tested = context.asking_word, context.words, [test.measure for test in tests]
    fields = [field for field in context.schema.fields_of[entity_type] if not field.targets]
    fields = [field for field in fields if _measure(field) not in tested]
    named = [field for field in fields if context.cover(field) > 0.5]
    cue = next((name for name in _AGGREGATES if name in context.operators), "")
    for start, stop in context.spans("count")[:1]:
        counted = context.after(stop + (words[stop : stop + 1] == ["of"]))
        if counted in _words_for(context, entity_type) or words[counted] == "times":
            claimed.update(range(start, stop), [counted])
            return Measure((), "count")
        named = [field for field in named if counted in _words_for(context, field)]
        if not named:
            return None
    if not named and asking == "when":
        named = [field for field in fields if field.is_time]
    elif not named and (cue or asking == "how much"):
        named = [field for field in fields if field.form == NUMBER and not field.is_time]
        named = [field for field in named if _MONEY.intersection(field.words)] or named
        claimed.update(at for at, word in enumerate(words) if word == "money")
    if asking == "who" or len(named) != 1 or (cue and not named[0].is_measure):
        return None
    cues = {at for span in context.spans(cue) for at in range(*span)}
    claimed |= cues | _words_for(context, named[0])
    # "Which town..." and "the cheapest trip" ask for a thing, and not for its property.
    first = next((at for at in context.contents if context.classes[at] != "value"), None)
    has_an_adjective = any(words[at] in ADJECTIVES for at in cues)
    is_graded = has_an_adjective and _words_for(context, named[0]) <= cues
    if is_graded or (cue and "which" in words) or (first is not None and first not in claimed):
        return None
    if asking in ("how much", "how many") and not cue:
        # Past events add up, but what holds now is listed: two roads do not cost their sum.
        return _measure(named[0], "" if is_in_the_present(context.question) else "sum")
    return _measure(named[0], _AGGREGATES.get(cue, ""))


def _words_for(context: QuestionContext, element: Field | EntityType) -> set[int]:
    return {at for match in context.schema_matches.get(element, ()) for at in match.claims}


def _ends_of(
    context: QuestionContext, entity_type: EntityType, names: Sequence[Mention]
) -> list[int] | None:
    """For each name, 0 if it is the head and 1 if the tail. None if that is not clear."""
    words, starts = context.words, [name.positions[0] for name in names]
    directions = [context.direction_at(start) for start in starts]
    verbs = [match.stop - 1 for match in context.schema_matches.get(entity_type, ())]
    if any(directions) and (is_a_movement(entity_type.name) or {FROM, TO} == set(directions)):
        is_reversed = entity_type.name.endswith((" from", " by"))
        ends = [(direction == TO) != is_reversed if direction else None for direction in directions]
        if None in ends:
            ends = [not any(ends) if end is None else end for end in ends]
    elif verbs:
        ends = [head_is_subject(entity_type.name, words, verbs[0], start) for start in starts]
        is_passive = COPULAS & {*words[: verbs[0]]} and is_past(words[verbs[0]])
        if is_passive and len(names) == 1 and " " not in entity_type.name and "by" not in words:
            ends = [True]  # "how much was Bo paid"
    elif names and is_a_movement(entity_type.name):
        return None
    else:  # the data tells, if each name is only ever at one end
        sides = [_sides_of(context, entity_type, name) for name in names]
        ends = [ends_at.pop() if len(ends_at) == 1 else None for ends_at in sides]
    return None if None in ends or len(set(ends)) < len(ends) else [int(bool(end)) for end in ends]


def _sides_of(context: QuestionContext, entity_type: EntityType, name: Mention) -> set[bool]:
    store = context.schema.store
    relation, steps = store.relation_ids.index(entity_type.id), store.incidence.steps
    rows = (steps[slice(*store.incidence.offsets[v : v + 2])] for v in name.group.front)
    return {is_tail for row in rows for is_tail in (False, True) if 2 * relation + is_tail in row}


def _measure(field: Field, aggregate: str = "") -> Measure:
    return Measure((Hop(2 * field.relation),), aggregate)
