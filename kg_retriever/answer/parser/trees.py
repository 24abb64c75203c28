"""A tree over the schema, with the parts of a question at its nodes, and the query that it is."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, cast

from kg_retriever.answer.parser.parts import Part
from kg_retriever.query.plan import Condition, Either, Hop, Measure, Path, Select, Test, TopN
from kg_retriever.query.schema import EntityType, Field, Schema, SchemaEdge

COMPARED = -2  # stands for the parent of a node that a test only compares with
_ANYTHING = Select()


class JoinNode(NamedTuple):
    """A set of entities. Node 0 is the answer; its `base` is None if that is a column's values."""

    base: EntityType | None
    parent: int = -1
    edge: SchemaEdge | None = None  # from its parent
    entity_type: EntityType | None = None  # as the question names it
    noun: int = 0
    position: int = -1  # of its first part
    is_negated: bool = False
    repeats: int = 0  # how many edges, down to this one, are followed to any depth


class Binding(NamedTuple):
    part: Part
    node: int
    group: int  # the node for each of whose members the part is computed
    mode: str = ""  # "or" (with the one before), "not", or "some" (there is any to measure)
    compared: int = -1


class JoinTree(NamedTuple):
    nodes: tuple[JoinNode, ...]
    output: Binding
    constraints: tuple[Binding, ...] = ()  # all the other parts, in the order of the question

    @classmethod
    def of(cls, output: Part) -> JoinTree:
        rows = JoinNode(
            output.base, entity_type=output.entity_type, noun=output.noun, position=output.position
        )
        if output.column is None:
            return cls((rows,), Binding(output, 0, 0))
        owner = rows._replace(parent=0, edge=SchemaEdge(output.column, True, output.base))
        return cls((JoinNode(None, position=output.position), owner), Binding(output, 1, 0))

    @property
    def bindings(self) -> tuple[Binding, ...]:
        return (self.output, *self.constraints)

    def is_ranked(self, node: int) -> bool:
        return any(b.group == node and b.part.role == "top" for b in self.constraints)

    def above(self, node: int) -> list[int]:
        """The node's ancestors, nearest first."""
        found = []
        while (node := self.nodes[node].parent) >= 0:
            found.append(node)
        return found


class Planner:
    """Turns a tree into a query."""

    def __init__(self, tree: JoinTree, schema: Schema) -> None:
        self._tree, self._schema, self._nodes = tree, schema, tree.nodes
        # The nodes through which a measure runs. They narrow what is measured, and not the group.
        self._measured = {
            self._way(binding)[0]
            for binding in tree.constraints
            if binding.group != binding.node and binding.mode != "some"
        }

    def plan(self) -> Select:
        output = self._tree.output.part
        if output.column is None:
            return self._select(0)[0]._replace(aggregate=output.aggregate)
        path = (Hop(2 * output.column.relation),)
        is_plain = sum(node.parent == 0 for node in self._nodes) == 1
        if is_plain and all(binding.group for binding in self._tree.constraints):
            owner, top = (select := self._select(1)[0]), select.top
            if top and top.n == 1 and top.measure == Measure(path) and output.column.is_measure:
                extreme = output.aggregate or ("max" if top.is_descending else "min")
                owner = owner if output.aggregate else owner._replace(top=None)
                return owner._replace(path=path, aggregate=extreme)
            is_unique = len(output.column.ends) == len(output.base.members)
            # What is counted are the rows, unless the question names the column.
            counts_rows = output.aggregate == "count" and not output.features["says_distinct"]
            counts_rows &= "is_unnamed_column" in output.features
            is_names = counts_rows or (output.column.is_label and is_unique)
            return owner._replace(path=() if is_names else path, aggregate=output.aggregate)
        values = self._select(0)[0]._replace(source=Select(output.base.number, path=path))
        return values._replace(aggregate="count" if output.aggregate else "")

    def _select(self, position: int, without: int = -1) -> tuple[Select, set[int]]:
        """A node's query, and the numbers of its constraints. The child `without` is skipped."""
        found: list[tuple[Condition, set[int]]] = []
        top = None
        for number, binding in enumerate(self._tree.constraints):
            if binding.group == position and binding.part.role == "top":
                part = binding.part
                top = TopN(self._measure(binding), part.operator == "max", part.n)
            elif binding.group == position and binding.part.role != "noun":
                found.append((self._test(binding), {number}))
        for child, node in enumerate(self._nodes):
            if node.parent == position and child != without and child not in self._measured:
                found.append(self._branch(child))
        conditions = _with_alternatives(found, self._tree.constraints)
        named = [c for c in conditions if _is_a_name(c)][:1]
        vertices = _named_by(named[0]) if named else None
        where = tuple(dict.fromkeys(c for c in conditions if c not in named))
        select = Select(vertices=vertices, where=where, top=top)
        entity_type = self._entity_type(position, select) if vertices is None else -1
        return select._replace(entity_type=entity_type), set().union(*(held for _, held in found))

    def _entity_type(self, position: int, select: Select) -> int:
        """The node's type, or -1. Outside a database, a type that was not asked for is left off."""
        node = self._nodes[position]
        if node.base is None:
            return -1
        is_output = position == self._tree.output.node
        if node.entity_type is not None and node.entity_type.origin != "inferred":
            is_plain = node.entity_type is node.base and not is_output and select == _ANYTHING
            return -1 if is_plain and self._is_certain(node) else node.entity_type.number
        if select == _ANYTHING and node.parent >= 0 and not is_output:
            is_free = node.base.origin != "table" or self._is_certain(node)
            return -1 if is_free else node.base.number
        is_narrowed = any(
            isinstance(c, Test) and not (c.is_negated or c.measure.aggregate or c.value)
            for c in select.where
        )
        if select.top and select.top.is_descending and select.top.measure.aggregate == "count":
            is_narrowed = True
        is_of_a_graph = node.base.origin in ("declared", "inferred")
        is_free = is_of_a_graph and is_narrowed and not node.entity_type
        return -1 if is_free else node.base.number

    def _is_certain(self, node: JoinNode) -> bool:
        """True if the edge can only lead to the node's type."""
        if node.edge is None or node.edge.key:
            return False
        if node.edge.is_backwards:
            return len(self._schema.fields_by_relation[node.edge.field.relation]) == 1
        return len(node.edge.field.targets) == 1

    def _branch(self, child: int) -> tuple[Condition, set[int]]:
        way, node = [child], self._nodes[child]
        children = (n for n, other in enumerate(self._nodes) if other.parent == child)
        way += [n for n in children if self._nodes[n].repeats > 1][:1]
        select, held = self._select(way[-1])
        if (edge := self._nodes[way[-1]].edge) is not None:  # its ends all have that edge
            implied = Test(Measure(tuple(Hop(step ^ 1) for step in edge.steps[::-1])))
            select = select._replace(where=tuple(c for c in select.where if c != implied))
        path = self._path(way, select)
        # A node that is only passed through, or a link's row, becomes a step of the path.
        end, onward = self._nodes[way[-1]], [c for c in select.where if _leads_on(c)]
        if onward and select.vertices is None and not select.top:
            is_link = end.base is not None and self._schema.is_link(end.base)
            is_unnamed = end.entity_type is None or end.base in (
                None,
                self._nodes[node.parent].base,
            )
            rest = select._replace(where=tuple(c for c in select.where if c is not onward[0]))
            is_implied = end.entity_type in (None, end.base) and self._is_certain(end)
            if is_implied and end.base and rest == Select(end.base.number):
                rest = _ANYTHING
            if is_link or (is_unnamed and rest == _ANYTHING):
                path = self._path(way, rest) + cast(Test, onward[0]).measure.path
        return Test(Measure(self._collapsed(path)), is_negated=node.is_negated), held

    def _path(self, way: list[int], last: Select) -> Path:
        """The steps to the last node of `way`, through those before it."""
        steps: list[Hop] = []
        for position, onward in pairwise([*way, -1]):
            node = self._nodes[position]
            select = last if onward < 0 else self._select(position, without=onward)[0]
            assert node.edge is not None
            hops = [Hop(step) for step in node.edge.steps]
            steps += hops
            if node.repeats:
                size = len(hops) if node.repeats == 1 else node.repeats
                steps[-size:] = [Hop(-1, repeats=self._collapsed(tuple(steps[-size:])))]
            if select != _ANYTHING:
                steps[-1] = steps[-1]._replace(to=select)
        return tuple(steps)

    def _collapsed(self, path: Path) -> Path:
        """Two steps through an edge's record, with no condition on it, become the edge itself."""
        for position, (first, second) in enumerate(pairwise(path)):
            for relation, (head, tail) in self._schema.store.ends_of.items():
                ways = [(2 * head + 1, 2 * tail), (2 * tail + 1, 2 * head)]
                if first.to is None and (first.step, second.step) in ways:
                    step = second._replace(step=2 * relation + (second.step == 2 * head))
                    return self._collapsed((*path[:position], step, *path[position + 2 :]))
        return path

    def _way(self, binding: Binding) -> list[int]:
        """The nodes on the way from a binding's group down to its node."""
        upwards = [binding.node, *self._tree.above(binding.node)]
        return upwards[: upwards.index(binding.group)][::-1]

    def _measure(self, binding: Binding) -> Measure:
        part, path = binding.part, cast(Path, ())
        if way := self._way(binding):
            path = self._collapsed(self._path(way, self._select(binding.node)[0]))
        if part.edge:
            path += tuple(map(Hop, part.edge.steps))
        elif part.column:
            path += (Hop(2 * part.column.relation),)
        return Measure(path, part.aggregate)

    def _test(self, binding: Binding) -> Test:
        part, measure, value = binding.part, self._measure(binding), binding.part.value
        test = Test(measure, part.operator, None, binding.mode == "not")
        if part.compared:
            aggregate = "" if part.compared == "in" else part.compared
            compared = self._select(binding.compared)[0]
            return test._replace(value=compared._replace(path=measure.path, aggregate=aggregate))
        if isinstance(value, Field):
            return test._replace(value=Measure((Hop(2 * value.relation),)))
        if part.entities:
            return test._replace(value=Select(vertices=part.entities))
        return test._replace(value=value)  # type: ignore[arg-type]


def _leads_on(condition: Condition) -> bool:
    if isinstance(condition, Either) or condition.is_negated or condition.measure.aggregate:
        return False
    return condition.value is None and bool(condition.measure.path)


def _is_a_name(condition: Condition) -> bool:
    return isinstance(condition, Test) and not condition.measure.path and not condition.is_negated


def _named_by(name: Condition) -> tuple[int, ...]:
    return cast(Select, cast(Test, name).value).vertices or ()


def _with_alternatives(
    found: list[tuple[Condition, set[int]]], bindings: tuple[Binding, ...]
) -> list[Condition]:
    """An "or" joins two conditions at the first node that holds both."""
    tests = [number for number, binding in enumerate(bindings) if binding.part.role == "test"]
    for earlier, number in pairwise(tests):
        pair = [entry for entry in found if earlier in entry[1] or number in entry[1]]
        if bindings[number].mode == "or" and len(pair) == 2:
            found = [entry for entry in found if entry not in pair]
            found.append((_either(pair[0][0], pair[1][0]), pair[0][1] | pair[1][1]))
    return [condition for condition, _ in found]


def _either(first: Condition, second: Condition) -> Condition:
    """ "Not A or B" is taken as people mean it: neither."""
    is_negated, first = first.is_negated, first._replace(is_negated=False)
    if _is_a_name(first) and _is_a_name(second):
        names = Select(vertices=_named_by(first) + _named_by(second))
        return Test(Measure(), "in", names, is_negated)
    options = first.options if isinstance(first, Either) else ((first,),)
    return Either((*options, (second,)), is_negated)
