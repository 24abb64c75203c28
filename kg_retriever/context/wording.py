"""A query in words, so that its result is true by itself, whatever the question meant."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import inline
from kg_retriever.query.export import values_of
from kg_retriever.query.plan import (
    Bounds,
    Condition,
    Either,
    Hop,
    Measure,
    Path,
    Select,
    Test,
    TopN,
)
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.links import joins_one_type, link_name
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.phrasing import (
    RelationName,
    form_of,
    of_heads,
    of_tails,
    plural,
)
from kg_retriever.question.language.word_lists import word_set

_LONGEST_NAME = 80
_MOST_NAMES = 4
_WAYS = word_set("ways between places")
_AGGREGATES = {
    "count": "number of",
    "sum": "total",
    "mean": "mean",
    "min": "lowest",
    "max": "highest",
}
_ORDERS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least", "=": ""}
_OF_DATES = {"<": "before", "<=": "no later than", ">": "after", ">=": "no earlier than", "=": "in"}
_OF_TEXTS = {
    "contains": "a text containing",
    "starts_with": "a text starting with",
    "ends_with": "a text ending with",
}


class _Hop(NamedTuple):
    """One step, or the two through a link."""

    name: RelationName
    is_backwards: bool
    to: Select | None
    aside: str = ""  # said after it, such as ", directly or not"
    end: int = -1  # the type that it always leads to


class Wording:
    def __init__(self, schema: Schema) -> None:
        self._schema, self._store = schema, schema.store

    def title(self, select: Select) -> str:
        """The query as a heading. For a count, it names the set that is counted."""
        if select.aggregate == "count":
            select = select._replace(aggregate="")
        text = self.phrase(select)
        is_a_name = select.vertices is not None and not select.path and select.entity_type < 0
        return text if is_a_name else text[:1].upper() + text[1:]

    def phrase(self, select: Select, is_one: bool = False) -> str:
        """`is_one` gives "any host", in place of "hosts"."""
        if select.aggregate:
            inner = self.phrase(select._replace(aggregate="")).removeprefix("the ")
            return f"the {_AGGREGATES[select.aggregate]} {inner}"
        if hops := self._hops(select.path):
            is_subject = form_of(hops[0].name) != "noun" or hops[0].is_backwards
            return reduce(self._ends, hops, self.phrase(select.members, is_subject))
        clauses = [self._clause(condition, is_one) for condition in select.where]
        text = " ".join(filter(None, (self._noun(select, is_one), " and ".join(clauses))))
        return f"{text}{',' * bool(clauses)} {self._top(select.top)}" if select.top else text

    def name(self, relation: int) -> str:
        store = self._store
        fields = self._fields(relation)
        name = fields[0].name if len({field.name for field in fields}) == 1 else ""
        return _short(name or store.relation_names[relation] or store.relation_ids[relation])

    def end_name(self, hop: Hop) -> str:
        """A noun for one of the things that a step leads to."""
        relation, end = self._relation(hop.step >> 1), self._end(hop.step)
        is_a_noun = form_of(relation) == "noun" and not hop.step & 1
        return (
            _one(self._type_name(end))
            if end >= 0 and not is_a_noun
            else relation.text.removesuffix(" id")
        )

    def figure_name(self, select: Select) -> str:
        """The heading of a column that holds the query's aggregate."""
        path, entity_type = select.path, select.entity_type
        what = self.end_name(path[-1]) if path else self._type_name(entity_type)
        what = plural(what) if select.aggregate == "count" else what
        return f"{_AGGREGATES[select.aggregate]} {what}"

    def _fields(self, relation: int) -> list[Field]:
        """Empty on a graph with no types, since inferring them would slow a plain look-up."""
        return self._schema.fields_by_relation[relation] if self._schema.is_typed else []

    def _relation(self, relation: int) -> RelationName:
        fields, name = self._fields(relation), self.name(relation)
        first, _, rest = name.partition(" ")
        if rest in ("to", "from") and first in _WAYS:
            name = f"has a {name}"
        return RelationName(name, any(not field.targets for field in fields))

    def _hops(self, path: Path) -> list[_Hop]:
        if not path:
            return []
        first, rest = path[0], path[1:]
        if first.repeats:
            hops = self._hops(first.repeats)
            aside = hops[-1].aside + (", directly or not" if len(hops) == 1 else ", and so on")
            hops[-1] = hops[-1]._replace(to=first.to or hops[-1].to, aside=aside)
        elif first.either:
            hops = [self._either(first)]
        elif rest and (through := self._through(first, rest[0])):
            hops, rest = [through], rest[1:]
        else:
            hops = [_Hop(self._relation(first.step >> 1), bool(first.step & 1), first.to)]
            hops = [hops[0]._replace(end=self._end(first.step))]
        return hops + self._hops(rest)

    def _either(self, step: Hop) -> _Hop:
        options = [self._hops(path) for path in step.either]
        one, *others = (hop for hops in options for hop in hops)
        reverse = (one.name, not one.is_backwards, one.to)
        if len(options) == 2 and [(h.name, h.is_backwards, h.to) for h in others] == [reverse]:
            return one._replace(to=step.to or one.to, aside=f"{one.aside}, either way")
        ways = " or ".join(map(self._from_each, step.either))
        return _Hop(RelationName(f"({ways})"), False, step.to)

    def _through(self, first: Hop, second: Hop) -> _Hop | None:
        """Two steps through a link table's row, as one relation. None for any other two."""
        schema, rows = self._schema, first.to or Select()
        is_in_and_out = first.step & 1 and not second.step & 1
        if not is_in_and_out or rows != Select(rows.entity_type, where=rows.where):
            return None
        fields = self._fields(first.step >> 1)
        walked = [first.step >> 1, second.step >> 1]
        onward = {field.entity_type for field in self._fields(walked[1])}
        entity_types = [field.entity_type for field in fields if field.entity_type in onward]
        entity_types = [each for each in entity_types if rows.entity_type in (-1, each.number)]
        if len(entity_types) != 1 or not schema.is_link(entity_types[0]):
            return None
        ends = [field.relation for field in schema.link_ends(entity_types[0])]
        if sorted(ends) != sorted(walked):
            return None
        name, is_backwards = _short(link_name(schema, entity_types[0])), ends != walked
        if entity_types[0].origin == "table" and not joins_one_type(schema, entity_types[0]):
            name, is_backwards = f"linked by {name} to", False
        clauses = " and ".join(map(self._clause, rows.where))
        return _Hop(
            RelationName(name),
            is_backwards,
            second.to,
            clauses and f" (by a fact {clauses})",
            self._end(second.step),
        )

    def _end(self, step: int) -> int:
        fields = self._fields(step >> 1)
        ends = [[field.entity_type] if step & 1 else field.targets for field in fields]
        entity_types = {entity_type for targets in ends for entity_type in targets}
        is_sure = all(ends) and len(entity_types) == 1 and ends[0][0].origin != "inferred"
        return ends[0][0].number if is_sure else -1

    def _noun(self, select: Select, is_one: bool) -> str:
        names = [self.phrase(select.source)] if select.source else []
        if select.vertices is not None:
            labels = list(dict.fromkeys(map(self._store.columns.label, select.vertices[:100])))
            shown = " or ".join(map(_short, labels[:_MOST_NAMES])) or "nothing"
            names.append(shown + " or others that were listed" * (len(labels) > _MOST_NAMES))
        if select.entity_type >= 0 or not names:
            entity_type = select.entity_type if select.entity_type >= 0 else self._implied(select)
            noun = self._type_name(entity_type)
            noun = _one(noun) if is_one else noun
            names.insert(0, f"any {noun}".replace("y thing", "ything") if is_one else plural(noun))
        return " among ".join(names)

    def _implied(self, select: Select) -> int:
        """The only type that can meet its conditions, if there is one."""
        tests = (c for c in select.where if isinstance(c, Test) and not c.is_negated)
        firsts = (s.step for t in tests if not t.measure.aggregate for s in t.measure.path[:1])
        return max((self._end(step ^ 1) for step in firsts if step >= 0), default=-1)

    def _type_name(self, number: int) -> str:
        if number < 0:
            return "thing"
        found = self._schema.types[number]
        if found.origin == "inferred" and found.name == "thing":
            example = self._store.columns.label(found.members[0])
            return f"thing of the same kind as {_short(example)}"
        return f'"{_short(found.name)}" fact' if found.origin == "record" else _short(found.name)

    def _ends(self, starts: str, hop: _Hop) -> str:
        """Where a hop leads from a set."""
        to, is_noun = hop.to or Select(), form_of(hop.name) == "noun" and not hop.is_backwards
        is_a_filter = to == Select(to.entity_type, where=to.where)
        if is_noun and (to.entity_type < 0 or not is_a_filter):
            text = f"the {hop.name.text} of {starts}"
        else:
            clause = (of_heads if hop.is_backwards else of_tails)(hop.name, starts)
            entity_type = to.entity_type if is_a_filter and to.entity_type >= 0 else hop.end
            text = f"{plural(self._type_name(entity_type))} {clause}"
        more = map(self._clause, to.where) if is_a_filter else [f"among {self.phrase(to)}"]
        return ", ".join((text + hop.aside, *more))

    def _clause(self, condition: Condition, is_one: bool = False) -> str:
        is_negated = condition.is_negated
        if isinstance(condition, Either):
            options = (" and ".join(map(self._clause, option)) for option in condition.options)
            first, between = ("neither", " nor ") if is_negated else ("either", " or ")
            return f"({first} {between.join(options)})"
        (path, aggregate), value = condition.measure, self._value(condition)
        if aggregate:
            return f"whose {self._measure(condition.measure)} is {'not ' * is_negated}{value}"
        if not path:
            return f"other than {value}" if is_negated else f"among {value}"
        for ends in self._store.ends_of.values():  # of an edge that has properties
            if path[0].step >> 1 in ends and path[0].to and not (path[1:] or path[0].step & 1):
                side = ("from", "to")[ends.index(path[0].step >> 1)]
                return f"{'not ' * is_negated}{side} {self.phrase(path[0].to, True)}"
        hops = self._hops(path)
        if isinstance(condition.value, Bounds):
            hops[-1] = hops[-1]._replace(name=hops[-1].name._replace(is_a_column=True))
        return self._along(hops, value, is_negated, is_one)

    def _along(self, hops: list[_Hop], value: str, is_negated: bool, is_one: bool) -> str:
        """A clause that says that the hops lead to the value, or to anything if there is none."""
        (name, is_backwards, to, aside, entity_type), rest = hops[0], hops[1:]
        ends = to or Select()
        typed = ends if ends.has_a_domain else ends._replace(entity_type=entity_type)
        end = self.phrase(typed, is_one=True)
        if rest:
            end = f"{end} {self._along(rest, value, False, True)}"
        elif value:
            end = value if to is None else f"{value}, and is {end}"
        elif to is None and form_of(name) == "noun" and not is_backwards:
            return f"with {'no' if is_negated else 'any'} {name.text}{aside}"
        end = f"({end})" if ends.top or (" and " in end and (rest or ends.where)) else end
        return (of_tails if is_backwards else of_heads)(name, end, is_negated, is_one) + aside

    def _value(self, test: Test) -> str:
        operator, value = test.operator, test.value
        if isinstance(value, Bounds):
            ends = [f"{end} {value.unit}".rstrip() for end in values_of(value)]
            words = (_OF_DATES if value.is_date and len(ends) == 1 else _ORDERS)[operator]
            return f"{words} {'between ' * (len(ends) > 1)}{' and '.join(ends)}".strip()
        if isinstance(value, str):
            return f"{_OF_TEXTS.get(operator, '')} {_short(value)}".strip()
        if isinstance(value, Measure):
            return f"{_ORDERS[operator]} their {self._measure(value)}".strip()
        return "" if value is None else f"{_ORDERS.get(operator, '')} {self.phrase(value)}".strip()

    def _measure(self, measure: Measure) -> str:
        path, aggregate = measure
        is_a_column = path == (Hop(path[0].step & ~1),) and aggregate != "count"
        text = self.name(path[0].step >> 1) if is_a_column else self._from_each(path)
        return f"{_AGGREGATES.get(aggregate, '')} {text}".strip()

    def _from_each(self, path: Path) -> str:
        text = reduce(self._ends, self._hops(path), "it")
        return text.removeprefix("the ").removesuffix(" of it").replace(" is it", " it is")

    def _top(self, top: TopN) -> str:
        measure = self._measure(top.measure)
        if top.n is None:
            return f"by {'descending' if top.is_descending else 'ascending'} {measure}"
        count = f"{top.n} " * (top.n > 1)
        return f"with the {count}{'highest' if top.is_descending else 'lowest'} {measure}"


def _short(text: str) -> str:
    return inline(shortened(text, _LONGEST_NAME))


def _one(noun: str) -> str:
    """A table is often named in the plural."""
    return singular(noun) if noun.isalpha() else noun
