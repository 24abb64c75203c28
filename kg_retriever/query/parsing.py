"""From a query's JSON form to its plan, with errors that say how to mend it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, get_args

from kg_retriever.errors import KGRetrieverError, require_count, unknown_choice
from kg_retriever.query import form
from kg_retriever.query.bounds import given_bounds, given_text
from kg_retriever.query.plan import Condition, Either, Hop, Measure, Path, Select, Test, TopN
from kg_retriever.query.runner import fields_at
from kg_retriever.query.schema import DATE, NUMBER, Schema
from kg_retriever.question.language.folding import fold

MOST_PARTS = 100  # steps, conditions and queries
MOST_DEPTH = 8
MOST_ENTITIES = 10_000
_LONGEST_TEXT = 1_000
_TEXT_TESTS = ("contains", "starts_with", "ends_with")
_CHOICES = {"aggregate": form.Aggregate, "op": form.Operator, "order": form.Order}

Resolver = Callable[[str], list[int]]  # from an id or a name to its entities


def plan_of(query: object, schema: Schema, resolve: Resolver) -> Select:
    return _Parser(schema, resolve).select(query, 0)


class _Parser:
    def __init__(self, schema: Schema, resolve: Resolver) -> None:
        self._schema, self._resolve, self._parts = schema, resolve, 0

    def select(self, given: object, depth: int, may_aggregate: bool = True) -> Select:
        query = self._object(given, form.Query, depth)
        if depth and "as_of" in query:
            raise KGRetrieverError("as_of holds for a whole query. Give it in the outermost one.")
        if "aggregate" in query and not may_aggregate:
            raise KGRetrieverError("A query in of, to or in must give a set: drop its aggregate.")
        entity_type = self._entity_type(query["type"]) if "type" in query else -1
        path = self._path(query.get("select", []), depth)
        where = _listed(query.get("where", []), "where")
        return Select(
            entity_type=entity_type,
            vertices=self._entities(query["entities"], path) if "entities" in query else None,
            source=self.select(query["of"], depth + 1, False) if "of" in query else None,
            where=tuple(self._condition(condition, entity_type, depth) for condition in where),
            top=self._top(query["top"], depth) if "top" in query else None,
            path=path,
            aggregate=self._aggregate(query, path),
        )

    def _object(self, given: object, shape: Any, depth: int) -> Mapping[str, Any]:
        self._spend(depth)
        name = shape.__name__.lower()
        if not isinstance(given, Mapping):
            keys = ", ".join(shape.__annotations__)
            raise KGRetrieverError(
                f"A {name} is an object with keys among {keys}, not {given!r:.60}."
            )
        for key, value in given.items():
            if key not in shape.__annotations__:
                raise unknown_choice(f"key of a {name}:", key, shape.__annotations__)
            if key in _CHOICES and value not in get_args(_CHOICES[key]):
                raise unknown_choice(key, value, get_args(_CHOICES[key]))
            if key in ("not", "backwards") and not isinstance(value, bool):
                raise KGRetrieverError(f"{key} must be true or false, not {value!r:.60}.")
        return given

    def _spend(self, depth: int) -> None:
        self._parts += 1
        if self._parts > MOST_PARTS or depth > MOST_DEPTH:
            raise KGRetrieverError(
                f"A query may have {MOST_PARTS} steps, conditions and queries, nested "
                f"{MOST_DEPTH} deep. Split this one."
            )

    def _entity_type(self, name: object) -> int:
        types = self._schema.types
        for spelled in (str, fold):
            for entity_type in types if isinstance(name, str) else ():
                if spelled(entity_type.id) == spelled(str(name)):
                    return entity_type.number
        raise unknown_choice("type", name, [each.id for each in types])

    def _entities(self, names: object, path: Path) -> tuple[int, ...]:
        """A text that is both a value and an entity's name is the entity, unless the path
        starts back along a column."""
        if len(listed := _listed(names, "entities")) > MOST_ENTITIES:
            raise KGRetrieverError(f"A query may list {MOST_ENTITIES:,} entities. Use a condition.")
        found, n_entities = list[int](), self._schema.store.columns.n_entities
        back = tuple(Hop(first.step ^ 1) for first in path[:1] if first.step >= 0)
        is_a_value = any(not column.targets for column in fields_at(back, self._schema))
        for vertices in (self._resolve(_text(name)) for name in listed):
            found += [v for v in vertices if (v >= n_entities) == is_a_value] or vertices
        return tuple(dict.fromkeys(found))

    def _relation(self, name: object) -> int:
        store = self._schema.store
        for names in (store.relation_ids, store.relation_names):
            if name in names:
                return names.index(str(name))
        raise unknown_choice("relation", name, store.relation_ids)

    def _path(self, given: object, depth: int) -> Path:
        steps = [given] if isinstance(given, str) else _listed(given, "A path")
        return tuple(self._step(step, depth) for step in steps)

    def _step(self, given: object, depth: int) -> Hop:
        if isinstance(given, str):
            self._spend(depth)
            is_backwards = given.startswith("^") and given not in self._schema.store.relation_ids
            return Hop(2 * self._relation(given[is_backwards:]) + is_backwards)
        step = self._object(given, form.Step, depth)
        to = self.select(step["to"], depth + 1, False) if "to" in step else None
        ways = step.keys() - {"to"}
        if ways - {"backwards"} == {"relation"}:
            return Hop(2 * self._relation(step["relation"]) + step.get("backwards", False), to)
        if ways == {"repeat"} and (path := self._path(step["repeat"], depth + 1)):
            return Hop(-1, to, path)
        if ways == {"either"}:
            paths = tuple(self._path(each, depth + 1) for each in _listed(step["either"], "either"))
            if paths and all(paths):
                return Hop(-1, to, either=paths)
        raise KGRetrieverError(
            'A step has a relation, a path to repeat, as in {"repeat": ["^r"]}, or a choice of '
            'paths, as in {"either": [["r"], ["^r"]]}.'
        )

    def _aggregate(self, given: Mapping[str, Any], path: Path) -> str:
        aggregate = given.get("aggregate", "")
        if aggregate not in ("", "count"):
            forms = (NUMBER,) if aggregate in ("sum", "mean") else (NUMBER, DATE)
            self._require_values(path, forms, f"The {aggregate}")
        return str(aggregate)

    def _top(self, given: object, depth: int) -> TopN:
        top = self._object(given, form.Top, depth)
        if not (path := self._path(top.get("path", []), depth)):
            raise KGRetrieverError('top needs the path to rank by: {"path": ["budget"]}.')
        n = None if top.get("n", 1) is None else require_count("n", top.get("n", 1))
        return TopN(Measure(path, self._aggregate(top, path)), top.get("order") != "ascending", n)

    def _condition(self, given: object, entity_type: int, depth: int) -> Condition:
        condition = self._object(given, form.Condition, depth)
        is_negated = condition.get("not", False)
        for key in {"any", "all"} & condition.keys():
            if condition.keys() - {key, "not"} or not condition[key]:
                raise KGRetrieverError(f"{key} takes a list of conditions, and no key but not.")
            parts = tuple(
                self._condition(c, entity_type, depth + 1) for c in _listed(condition[key], key)
            )
            return Either(tuple((c,) for c in parts) if key == "any" else (parts,), is_negated)
        path = self._path(condition.get("path", []), depth)
        measure = Measure(path, self._aggregate(condition, path))
        operands = {"value", "other"} & condition.keys()
        operator = condition.get("op", "=" if operands else "exists")
        if len(operands) != (operator != "exists") or (measure.aggregate and not operands):
            raise KGRetrieverError(
                "Any op but exists, and any aggregate, takes one value or other."
            )
        is_negated ^= operator == "!="
        operator = "=" if operator in ("!=", "between") else operator
        test = Test(measure, operator, None, is_negated)
        if "other" in condition:
            other = self._path(condition["other"], depth)
            self._require_values(other, (NUMBER, DATE), "A comparison")
            return self._comparison(test._replace(value=Measure(other)))
        return self._valued(test, condition["value"], entity_type, depth) if operands else test

    def _valued(self, test: Test, value: object, entity_type: int, depth: int) -> Test:
        operator, (path, aggregate) = test.operator, test.measure
        if isinstance(value, Mapping):
            is_equal_to_a_set = operator == "=" and not aggregate and "aggregate" not in value
            is_set = operator == "in" or is_equal_to_a_set
            select = self.select(value, depth + 1, may_aggregate=not is_set)
            if is_set and not aggregate:
                return test._replace(operator="in", value=select)
            if not select.aggregate:
                self._require_values(select.path, (NUMBER, DATE), "A comparison")
            return self._comparison(test._replace(value=select))
        if operator == "in":
            raise KGRetrieverError('in takes a query as its value, such as {"entities": ["x"]}.')
        columns = fields_at(path, self._schema)
        of_the_type = [each for each in columns if each.entity_type.number == entity_type]
        columns = of_the_type if len(path) == 1 and of_the_type else columns
        forms = {NUMBER} if aggregate == "count" else {column.form for column in columns}
        is_text = operator in _TEXT_TESTS or (operator == "=" and not aggregate)
        if is_text and (text := given_text(value, columns)) is not None:
            return test._replace(value=text)
        bounds = given_bounds(value, None if aggregate == "count" else columns)
        if operator not in _TEXT_TESTS and bounds:
            return test._replace(value=bounds)
        if is_text and not aggregate and not isinstance(value, list):
            return test._replace(value=_text(value))
        self._comparison(test)
        raise KGRetrieverError(f"{value!r:.60} is not a {'date' if DATE in forms else 'number'}.")

    def _comparison(self, test: Test) -> Test:
        if test.operator not in ("=", "<", "<=", ">", ">="):
            raise KGRetrieverError(f"{test.operator} takes a text as its value, and no aggregate.")
        if not test.measure.aggregate:
            self._require_values(test.measure.path, (NUMBER, DATE), "A comparison")
        return test

    def _require_values(self, path: Path, forms: tuple[str, ...], what: str) -> None:
        if not any(column.form in forms for column in fields_at(path, self._schema)):
            ids = self._schema.store.relation_ids
            usable = dict.fromkeys(ids[c.relation] for c in self._schema.fields if c.form in forms)
            raise KGRetrieverError(
                f"{what} needs a path that ends in a {' or a '.join(forms)}. The relations that "
                f"have them are: {', '.join(list(usable)[:30]) or 'none'}."
            )


def _text(value: object) -> str:
    if not isinstance(value, str | int | float | Decimal) or len(str(value)) > _LONGEST_TEXT:
        raise KGRetrieverError(f"Expected a short text or a number, not {value!r:.60}.")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _listed(given: object, what: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        raise KGRetrieverError(f"{what} must be a list, not {given!r:.60}.")
    return list(given)
