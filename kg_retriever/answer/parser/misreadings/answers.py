"""Whether a query's result is the sort of thing that the question word asks for."""

from collections.abc import Iterator
from itertools import pairwise

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.parts import type_features
from kg_retriever.answer.parser.wording import DOING, is_in
from kg_retriever.query.plan import TopN, find_all, is_a_lookup
from kg_retriever.query.runner import fields_at
from kg_retriever.query.schema.values import FLAG
from kg_retriever.question.language.english import root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.phrasing import RelationName, form_of

_ASKING_FOR_A_THING = (["which", "one"], ["which", "has"])
_HOW_LONG = (["how", "old"], ["how", "long"])
_HOW_MUCH = (("how", "much"), ("how", "many"))


def another_form(query: Coverage) -> Iterator[int]:
    """ "When" asks for a time, "how much" or "how old" for a number, and "who" for neither."""
    words, select, ends = query.words, query.select, query.candidate.outcome.ends
    if select.aggregate and (words[0] == "who" or words[:2] in _ASKING_FOR_A_THING):
        yield 0
    if select.aggregate or not len(ends):
        return
    label = query.schema.store.columns.label(ends.item(0))
    fields = fields_at(select.path, query.schema) if query.schema.is_typed else []
    has_digits = any(map(str.isdigit, label))
    # Where there are no types, a bare number is most likely a year.
    is_a_time = all(field.is_time for field in fields) if fields else label.isdigit()
    is_a_value = any(f.form == FLAG or (f.is_measure and not f.is_key) for f in fields)
    if words[0] == "when" and not (has_digits or is_in("time", *fold(label).split())):
        yield 0
    if (words[0] in ("who", "where") or _asks_in_what_way(words)) and select.path:
        yield from [0] if is_a_time or is_a_value else []
    if words[:2] in _HOW_LONG and is_a_time:
        yield 1
    if is_a_lookup(select) and not has_digits:
        yield from (at for at, _ in query.said.spans.get("sum", ()) if at not in query.used)
    # Two roads between two towns have a cost each, which must not be added up.
    is_of_edges = any(field.entity_type.origin == "record" for field in query.fields)
    is_a_list = len(ends) > 1 and {"each", "every"}.isdisjoint(words) and not is_of_edges
    if is_a_list or not has_digits or (fields and is_a_time):
        yield from (at for at, pair in enumerate(pairwise(words), 1) if pair in _HOW_MUCH)


def object_for_a_circumstance(query: Coverage) -> Iterator[int]:
    """What a fox eats is not where it eats, or how."""
    words, path = query.words, query.select.path
    if (words[0] == "where" or _asks_in_what_way(words)) and path and not path[-1].step & 1:
        name = query.schema.store.relation_names[path[-1].step >> 1]
        is_a_bare_verb = " " not in name and form_of(RelationName(name)) == "verb"
        if is_a_bare_verb and root(name) in map(root, words) and not is_in("going", name):
            yield 0


def no_place_or_person(query: Coverage) -> Iterator[int]:
    """ "Where" is answered neither by a person nor by the rows that merely hold the name. And the
    row of a link table is neither a place nor a person. "Who" is no database either, unless the
    question says the very relation that leads to one."""
    ends, schema, asking = query.candidate.outcome.ends, query.schema, query.words[0]
    if not (query.said.context and asking in ("who", "where") and len(ends)):
        return
    if (base := schema.bases.item(ends.item(0))) < 0 or schema.types[base].origin == "inferred":
        return
    features = type_features(entity_type := schema.types[base], schema)
    if features["kind_is_link"] and not query.names_the_type(entity_type):
        yield 0
    is_a_person = features["kind_is_person"] or features["kind_is_doer"]
    leads_on = query.select.path or any(field.is_link for field in query.fields)
    if asking == "where" and (is_a_person or not leads_on) and not features["kind_says_where"]:
        yield 0
    is_said = any(query.said.asking_for(each) & query.said.in_the_schema for each in query.hops)
    can_act = is_a_person or is_in("acting", *fold(entity_type.name).split())
    if asking == "who" and entity_type.origin != "table" and not (can_act or is_said):
        yield 0


def count_for_an_amount(query: Coverage) -> Iterator[int]:
    """ "Who paid the most?" is about the amounts on the edges, and not about their number."""
    context, tops = query.said.context, find_all(query.whole, TopN)
    if context and tops and query.words[-1] in ("most", "least"):
        records = [each for each in context.relevance if each.origin == "record"]
        fields = [field for each in records for field in query.schema.fields_of[each]]
        has_amounts = any(field.is_measure and not field.is_time for field in fields)
        if has_amounts and tops[0].measure.aggregate == "count":
            yield len(query.words) - 1


def _asks_in_what_way(words: list[str]) -> bool:
    return words[0] == "how" and not DOING.isdisjoint(words[1:2])


CHECKS = (another_form, object_for_a_circumstance, no_place_or_person, count_for_an_amount)
