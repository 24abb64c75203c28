"""Nodes and edges with properties, and what those properties mean."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from kg_retriever.errors import unknown_choice
from kg_retriever.graph import traits
from kg_retriever.graph.arrow import Cells, text_array
from kg_retriever.graph.properties import parted, record_of
from kg_retriever.readers import costs, names
from kg_retriever.readers.names import is_graphiti
from kg_retriever.readers.nodes import add_nodes
from kg_retriever.readers.options import NO_COLUMN
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.values import as_text, as_texts, is_embedding, is_list, key_of, split_list

Properties = Mapping[Any, Any]
# What a format means by an edge's weight. The cost in our own export, and a tool's score, are no
# part of the data. The others are also kept as a property.
Weight = Literal["property", "cost", "strength", "exported cost", "score"]

_GRAPHITI_NAMES = {"fact": "description", "summary": "description", "episodes": "sources"}
_GRAPHITI_BOOKKEEPING = ("uuid", "created_at", "reference_time", "entity_edges", "group_id")


class _PropertyEdge(NamedTuple):
    head: str
    relation: str  # empty unless the format has a place for it outside the properties
    tail: str
    properties: Properties
    where: object
    is_literal: bool
    is_undirected: bool


class PropertyGraph:
    """Collects what a reader finds, until `finish` adds it to the raw graph.

    `from_texts` says that equal edges are one fact, found several times.
    """

    def __init__(
        self, format: str, reading: Reading, weight: Weight = "property", from_texts: bool = False
    ) -> None:
        reading.note("format", format)
        self._reading, self._weight, self._is_from_texts = reading, weight, from_texts
        self._from_graphrag = False
        self.nodes: list[tuple[str, Properties]] = []
        self.edges: list[_PropertyEdge] = []
        self._roles: dict[str, list[Any]] = {}  # the properties that hold the cost, and so on
        self._plain: dict[Any, None] = {}  # those that are kept as the edge's own
        self._traits: dict[str, list[str]] = defaultdict(list)  # by relation

    def node(self, id: Any, fields: Properties, where: object, types: Sequence[str] = ()) -> None:
        if not (id := as_text(id)).strip():
            return self._reading.bad_row(where, "a node has no id")
        self.nodes.append((id, {**fields, names.OWN_TYPE: types} if types else fields))

    def edge(
        self,
        triple: Sequence[Any],
        properties: Properties,
        where: object,
        is_literal: bool = False,
        is_undirected: bool = False,
    ) -> None:
        """The triple's relation is empty if the properties may name it."""
        (head, relation, tail), rest = map(as_text, triple), dict(properties)
        if "undirected" in rest:  # as in graphology's JSON
            is_undirected = as_text(rest.pop("undirected")).lower() == "true"
        if "_src" in rest:  # an undirected graph loses the direction, so graphify keeps it here
            is_reversed = (as_text(rest.pop("_src")), as_text(rest.pop("_tgt", ""))) == (tail, head)
            head, tail = (tail, head) if is_reversed else (head, tail)
            is_undirected = False
        if head.strip() and tail.strip():
            triple = head, relation.strip(), tail
            self.edges.append(_PropertyEdge(*triple, rest, where, is_literal, is_undirected))
        else:
            self._reading.flawed_row(where, "an end of the edge is missing")

    def finish(self) -> None:
        if any(is_graphiti(edge.properties) for edge in self.edges):
            self.nodes = [(id, _from_graphiti(properties)) for id, properties in self.nodes]
            for at, edge in enumerate(self.edges):  # each is a RELATES_TO with a name
                relation, renamed = edge.properties.get("name"), _from_graphiti(edge.properties)
                relation = as_text(relation) or edge.relation
                self.edges[at] = edge._replace(relation=relation, properties=renamed)
        self._find_roles()
        self._add_edges()
        self._reading.raw.flush()
        self._add_nodes()

    def _find_roles(self) -> None:
        reading, options = self._reading, self._reading.options
        self._plain = plain = dict.fromkeys(name for edge in self.edges for name in edge.properties)
        keys = set(map(key_of, plain))
        has_relation = any(edge.relation for edge in self.edges) or bool(keys & {*names.RELATIONS})
        self._from_graphrag = graphrag = names.weight_is_strength(keys, has_relation)
        if keys >= {"confidence", "sourcefile", "relation"}:  # graphify's
            self._weight, self._is_from_texts = "score", True
        is_a_cost = options.weight or not (graphrag or self._weight in ("property", "score"))
        usual_names = {
            "relation": names.RELATIONS + (("keywords",) if graphrag else ()),
            "cost": names.COSTS + (names.WEIGHTS if is_a_cost else ()),
            "description": names.DESCRIPTIONS,
            "sources": names.SOURCES + (("filepath",) if graphrag else ()),
            "relation label": names.RELATION_LABELS,
            "relation description": ("relationdescription",),
            "relation traits": ("relationtraits",),
        }
        for role, usual in usual_names.items():
            found = [name for key in usual for name in plain if key_of(name) == key]
            if (told := getattr(options, f"{role}_column", None)) is not None:
                found = [name for name in plain if str(name) == told]
                if not found and told != NO_COLUMN:
                    raise unknown_choice(f"{role} attribute", told, [*map(str, plain), NO_COLUMN])
            self._roles[role] = found
            for name in found:
                reading.note("edge properties", f"{role} = {name}")
                if role != "relation":  # where an edge has its relation already, these are facts
                    del plain[name]
        weight_is_data = self._weight not in ("exported cost", "score")
        for name in list(plain):
            is_a_score = key_of(name) in names.WEIGHTS and not weight_is_data
            is_bookkeeping = names.is_edge_bookkeeping(key_of(name), graphrag)
            if is_a_score or is_bookkeeping or is_embedding(name):
                reading.note("unused", str(name))
                del plain[name]
            elif not reading.keeps("", str(name), (e.properties.get(name) for e in self.edges)):
                del plain[name]
            elif name not in self._roles["relation"]:
                reading.note("edge properties", f"property = {name}")
        if weight_is_data or options.cost_column or options.weight:
            plain |= dict.fromkeys(c for c in self._roles["cost"] if not reading.excludes(str(c)))

    def _add_edges(self) -> None:
        reading, cost_names, are_strengths = self._reading, self._roles["cost"], False
        if cost_names:
            is_usual = self._weight == "strength" and key_of(cost_names[0]) in names.WEIGHTS
            is_usual &= not reading.options.cost_column
            are_strengths = costs.is_a_strength(str(cost_names[0]), "The graph", is_usual, reading)
        directed, undirected = set(), []
        for edge in self.edges:
            if (cost := self._cost(edge)) is not None:
                cost = float(costs.cost_of_strength(cost)) if are_strengths else cost
                relation = self._add_edge(edge, cost)
                if edge.is_undirected and not edge.is_literal:
                    undirected.append((edge, relation, cost))
                else:
                    directed.add(relation)
        for edge, relation, cost in undirected:
            if relation in directed:  # so it is not mutual, and these go in both ways
                self._add_edge(edge._replace(head=edge.tail, tail=edge.head), cost)
        shared = [traits.RETOLD] if self._is_from_texts or self._from_graphrag else []
        for name in filter(self._plain.__contains__, cost_names):
            shared += costs.cost_traits(str(name), are_strengths, None)
        for relation, its_traits in self._traits.items():
            mutual = [] if relation in directed else [traits.MUTUAL]
            if declared := [*shared, *dict.fromkeys(its_traits), *mutual]:
                reading.raw.add_relation(relation, traits=declared)

    def _cost(self, edge: _PropertyEdge) -> float | None:
        """NaN if it gives none, and None if the edge is left out for a bad one."""
        given = [edge.properties[name] for name in self._roles["cost"] if name in edge.properties]
        text, reading = as_text(given[0]).strip() if given else "", self._reading
        cost = costs.parse_cost(text, reading.options.decimal or ".") if text else math.nan
        if not (given and math.isnan(cost)):
            return cost
        where, problem = edge.where, costs.cost_problem(text)
        if not costs.is_blank_cost(text):
            reading.bad_row(where, problem, costs.COST_HINT)
        elif reading.flawed_row(where, problem, costs.WITHOUT_A_COST, costs.COST_HINT):
            return cost
        return None

    def _add_edge(self, edge: _PropertyEdge, cost: float) -> str:
        """Returns its relation."""
        raw, properties, relation = self._reading.raw, edge.properties, edge.relation
        texts = {n: self._texts(value) for n, value in properties.items() if not is_embedding(n)}

        def values(role: str) -> list[str]:
            return [text for name in self._roles[role] for text in texts.get(name, ())]

        if not relation or self._reading.options.relation_column:
            named_by = next((name for name in self._roles["relation"] if texts.get(name)), None)
            words = texts.pop(named_by, [])
            if named_by == "keywords":  # an LLM wrote them, and some are mere scraps
                words = [word for word in words if any(map(str.isalpha, word))]
            relation = ", ".join(words) or relation or DEFAULT_RELATION
        plain = [n for n in texts if n in self._plain and texts[n] not in ([], [relation])]
        declared = self._traits[relation]
        for listed in values("relation traits"):  # as `to_networkx` writes them
            declared += listed.split("|")
        if any(costs.is_a_bare_fraction(properties[name]) for name in plain):
            declared.append(traits.decimal_mark("."))
        described = values("description")
        records = [record_of((str(name), ", ".join(texts[name])) for name in plain)]
        if described and not plain and not self._from_graphrag:  # as `to_networkx` writes them
            described[-1], records = parted(described[-1])
        notes: dict[str, Any] = self._sources(properties)
        named = {"labels": values("relation label"), "descriptions": values("relation description")}
        if any(named.values()):
            raw.add_relation(relation, **named, **notes)
        notes |= {"descriptions": described, "properties": records, "cost": cost}
        raw.add_triple(edge.head, relation, edge.tail, literal=edge.is_literal, **notes)
        return relation

    def _sources(self, properties: Properties) -> dict[str, list[str]]:
        """LightRAG gives an edge's chunks and, apart from them, the files that they are in."""
        cited = {
            key_of(name): as_texts(value) if is_list(value) else split_list(as_text(value))
            for name in self._roles["sources"]
            if (value := properties.get(name)) is not None
        }
        files = cited.get("filepath", [])
        chunks = cited.get("sourceid", []) if files and names.UNKNOWN_FILE not in files else []
        sources = [each for listed in cited.values() for each in listed]
        return {"sources": [s for s in sources if s != names.UNKNOWN_FILE], "chunks": chunks}

    def _add_nodes(self) -> None:
        reading, fractions = self._reading, set()
        found: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for row, (id, properties) in enumerate(self.nodes):
            if self._from_graphrag and _unquoted(id) != id:
                properties = {"name": _unquoted(id), **properties}
            for name, value in properties.items():
                column = found[str(name).strip() or "property"]
                if isinstance(value, str) and key_of(name) in names.LISTED:
                    value = split_list(value)
                # Exporters fill these with the id, for want of another value.
                is_the_id = name in ("label", "name", "value") and as_texts(value) == [id]
                if not (is_the_id or is_embedding(name)):
                    column += [(row, text) for text in self._texts(value)]
                if costs.is_a_bare_fraction(value):
                    fractions.add(str(name).strip())
        columns = {name: Cells.of(pairs) for name, pairs in found.items()}
        ids = text_array([id for id, _ in self.nodes])
        for name, role in add_nodes(ids, columns, reading).items():
            reading.note("node properties", f"{role} = {name}")
            if role == "facts" and name in fractions:
                reading.raw.add_relation(name, traits=[traits.decimal_mark(".")])

    def _texts(self, value: Any) -> list[str]:
        """LightRAG and nano-graphrag join values with <SEP>, and keep the LLM's quotes."""
        if not self._from_graphrag:
            return as_texts(value)
        parts = (_unquoted(part) for text in as_texts(value) for part in text.split("<SEP>"))
        return list(dict.fromkeys(filter(None, parts)))


def _from_graphiti(properties: Properties) -> Properties:
    """`invalid_at` says when a fact ended. `expired_at` says when Graphiti withdrew it, which is
    all that is known if there is no `invalid_at`."""
    unused = (*_GRAPHITI_BOOKKEEPING, "source_node_uuid", "target_node_uuid")
    renamed = {_GRAPHITI_NAMES.get(k, k): v for k, v in properties.items() if k not in unused}
    if expired := renamed.pop("expired_at", None):
        renamed["invalid_at"] = renamed.get("invalid_at") or expired
    return renamed


def _unquoted(text: str) -> str:
    text = text.strip()
    if text.startswith('"') and (text.endswith('"') or text.count('"') == 1):
        return text[1:].removesuffix('"').strip()
    return text
