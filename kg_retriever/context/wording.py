"""A query in words, so that its result is true by itself, whatever the question meant."""

from __future__ import annotations

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import inline
from kg_retriever.language.phrasing import form_of, of_heads, of_tails, plural
from kg_retriever.queries.export import values_of
from kg_retriever.queries.plan import (
    Bounds,
    Condition,
    Either,
    Measure,
    Path,
    Select,
    Step,
    Test,
    Top,
)
from kg_retriever.schema.schema import Schema

_LONGEST_NAME = 80
_MOST_NAMES = 4
_AGGREGATES = {"sum": "total", "mean": "mean", "min": "lowest", "max": "highest"}
_ORDERS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least", "=": ""}
_OF_DATES = {"<": "before", "<=": "no later than", ">": "after", ">=": "no earlier than", "=": "in"}
_OF_TEXTS = {
    "contains": "a text containing",
    "starts_with": "a text starting with",
    "ends_with": "a text ending with",
}


class Wording:
    def __init__(self, schema: Schema) -> None:
        self._schema, self._store = schema, schema.store

    def title(self, select: Select) -> str:
        """A count's is that of what it counts."""
        text = self.phrase(select._replace(aggregate="") if select.aggregate == "count" else select)
        return (
            text if select.vertices is not None and not select.path else text[:1].upper() + text[1:]
        )

    def phrase(self, select: Select, is_one: bool = False) -> str:
        """`is_one` gives "any host", in place of "hosts"."""
        if select.aggregate:
            inner = self.phrase(select._replace(aggregate=""))
            if select.aggregate == "count":
                return f"the number of {inner}"
            return f"the {_AGGREGATES[select.aggregate]} {inner.removeprefix('the ')}"
        if select.path:
            text = self.phrase(select.members, is_one=form_of(self.name(select.path[0])) != "noun")
            for step in select.path:
                text = self._ends(step, text)
            return text
        clauses = [self._clause(condition) for condition in select.where]
        text = " ".join(filter(None, (self._noun(select, is_one), " and ".join(clauses))))
        return f"{text}{',' * bool(clauses)} {self._top(select.top)}" if select.top else text

    def name(self, step: Step) -> str:
        if step.repeats:
            return self.name(step.repeats[0])
        store, relation = self._store, step.step >> 1
        return inline(
            shortened(store.relation_names[relation] or store.relation_ids[relation], _LONGEST_NAME)
        )

    def _noun(self, select: Select, is_one: bool) -> str:
        names = [self.phrase(select.source)] if select.source else []
        if select.vertices is not None:
            labels = list(dict.fromkeys(map(self._store.columns.label, select.vertices[:100])))
            shown = " or ".join(
                inline(shortened(label, _LONGEST_NAME)) for label in labels[:_MOST_NAMES]
            )
            names.append(
                (shown or "nothing") + " or others that were listed" * (len(labels) > _MOST_NAMES)
            )
        if select.kind >= 0 or not names:
            noun = self._kind(select.kind)
            names.insert(
                0, f"any {noun}".replace("any thing", "anything") if is_one else plural(noun)
            )
        return " among ".join(names)

    def _kind(self, number: int) -> str:
        if number < 0:
            return "thing"
        kind = self._schema.kinds[number]
        name = inline(shortened(kind.name, _LONGEST_NAME))
        if kind.origin == "record":
            return f'"{name}" fact'
        return (
            f"thing like the {inline(kind.id)}"
            if kind.origin == "inferred" and name == "thing"
            else name
        )

    def _ends(self, step: Step, starts: str) -> str:
        """Where a step leads from a set."""
        to, name = step.to or Select(), self.name(step)
        if step.repeats:
            text = starts
            for inner in step.repeats:
                text = self._ends(inner, text)
            text = f"{text}, directly or not"
        elif step.step & 1:
            text = f"things {of_heads(name, starts)}"
        else:
            text = (
                f"the {name} of {starts}"
                if form_of(name) == "noun"
                else f"things {of_tails(name, starts)}"
            )
        if to == Select(to.kind, where=to.where) and text.startswith("things "):
            clauses = map(self._clause, to.where)
            return ", ".join((plural(self._kind(to.kind)) + text.removeprefix("things"), *clauses))
        return text if step.to is None else f"{text}, among {self.phrase(to)}"

    def _clause(self, condition: Condition) -> str:
        if isinstance(condition, Either):
            options = (" and ".join(map(self._clause, own)) for own in condition.options)
            return f"({'neither' if condition.is_negated else 'either'} {(' nor ' if condition.is_negated else ' or ').join(options)})"
        (path, aggregate), is_negated = condition.measure, condition.is_negated
        value = self._value(condition)
        if aggregate:
            return f"whose {self._measure(condition.measure)} is {'not ' * is_negated}{value}"
        if not path:
            return f"other than {value}" if is_negated else f"that are {value}"
        return self._along(path, value, is_negated)

    def _along(self, path: Path, value: str, is_negated: bool = False) -> str:
        """That the path leads to the value, or anywhere."""
        step, name = path[0], self.name(path[0])
        if step.repeats:
            inner = (
                *step.repeats[:-1],
                step.repeats[-1]._replace(to=step.to or step.repeats[-1].to),
            )
            return f"{self._along((*inner, *path[1:]), value, is_negated)}, directly or not"
        end = self.phrase(step.to or Select(), is_one=True)
        if path[1:]:
            end = f"{end} {self._along(path[1:], value)}".replace(
                "anything that are", "anything that is"
            )
        elif value:
            end = value if step.to is None else f"{value}, and is {end}"
        elif step.to is None and form_of(name) == "noun" and not step.step & 1:
            return f"with {'no' if is_negated else 'any'} {name}"
        end = f"({end})" if " and " in end and (path[1:] or (step.to and step.to.where)) else end
        return (of_tails if step.step & 1 else of_heads)(name, end, is_negated)

    def _value(self, test: Test) -> str:
        operator, value = test.operator, test.value
        if isinstance(value, Bounds):
            ends = " and ".join(
                f"{end:,}" if isinstance(end, int) and end > 9_999 else str(end)
                for end in values_of(value)
            )
            if " and " in ends:
                return f"{_ORDERS[operator]} between {ends}".strip()
            return f"{(_OF_DATES if value.is_date else _ORDERS)[operator]} {ends}".strip()
        if isinstance(value, str):
            return (
                f"{_OF_TEXTS.get(operator, '')} {inline(shortened(value, _LONGEST_NAME))}".strip()
            )
        if isinstance(value, Measure):
            return f"{_ORDERS[operator]} their {self._measure(value)}".strip()
        return "" if value is None else f"{_ORDERS.get(operator, '')} {self.phrase(value)}".strip()

    def _measure(self, measure: Measure) -> str:
        path, aggregate = measure
        is_own = path == (Step(path[0].step & ~1),) and aggregate != "count"
        text = self.name(path[0]) if is_own else self._from_each(path)
        return (
            f"number of {text}"
            if aggregate == "count"
            else f"{_AGGREGATES.get(aggregate, '')} {text}".strip()
        )

    def _from_each(self, path: Path) -> str:
        text = "them"
        for step in path:
            text = self._ends(step, text)
        return (
            text.removeprefix("the ").removesuffix(" of them").replace("that them ", "that each ")
        )

    def _top(self, top: Top) -> str:
        measure = self._measure(top.measure)
        if top.n is None:
            return f"by {'descending' if top.is_descending else 'ascending'} {measure}"
        count = f"{top.n} " * (top.n > 1)
        return f"with the {count}{'highest' if top.is_descending else 'lowest'} {measure}"
