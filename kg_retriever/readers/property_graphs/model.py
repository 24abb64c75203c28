"""Nodes and edges with properties, and what those properties mean."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kg_retriever.errors import unknown_choice
from kg_retriever.graph import traits
from kg_retriever.graph.arrow import Cells, text_array
from kg_retriever.graph.properties import parted, record_of
from kg_retriever.readers import names
from kg_retriever.readers.costs import (
    COST_HINT,
    WITHOUT_A_COST,
    cost_of_strength,
    cost_problem,
    cost_traits,
    is_a_bare_fraction,
    is_a_strength,
    is_blank_cost,
    parse_cost,
)
from kg_retriever.readers.nodes import add_nodes
from kg_retriever.readers.options import NO_COLUMN
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.values import (
    as_text,
    as_texts,
    is_embedding,
    is_list,
    key_of,
    split_list,
)

_GRAPHIFY_MARKS = {"confidence", "sourcefile", "relation"}
_GRAPHITI_NAMES = {
    **{"fact": "description", "summary": "description", "episodes": "sources"},
    **dict.fromkeys(("uuid", "created_at", "reference_time", "entity_edges")),
    **dict.fromkeys(("source_node_uuid", "target_node_uuid", "group_id")),
}
_STAND_INS = ("label", "name", "value")  # which exporters fill with the id, for want of another


class PropertyNode(NamedTuple):
    id: str
    properties: Mapping[Any, Any]
    where: object
    types: Sequence[str] = ()  # if the format has a place for them outside the properties


class PropertyEdge(NamedTuple):
    head: str
    tail: str
    properties: Mapping[Any, Any]
    where: object
    relation: str = ""  # if the format has a place for it outside the properties
    literal: bool = False
    is_undirected: bool = False


@dataclass
class PropertyGraph:
    nodes: list[PropertyNode] = field(default_factory=list)
    edges: list[PropertyEdge] = field(default_factory=list)
    weight_is_cost: bool = True  # as in NetworkX; False where the format has no such custom
    weight_is_strength: bool = False  # as in Gephi
    weight_is_data: bool = True  # False where it is only a tool's own score
    is_from_texts: bool = False  # so equal edges are one fact, found several times

    def add_to(self, reading: Reading) -> None:
        if any(is_graphiti(edge.properties) for edge in self.edges):
            self.edges = [
                edge._replace(
                    properties=_from_graphiti(edge.properties),
                    relation=as_text(edge.properties.get("name")) or edge.relation,
                )
                for edge in self.edges
            ]
            self.nodes = [
                node._replace(properties=_from_graphiti(node.properties)) for node in self.nodes
            ]
        found = list(dict.fromkeys(name for edge in self.edges for name in edge.properties))
        keys = {key_of(name) for name in found}
        has_relation = any(edge.relation for edge in self.edges) or bool(keys & {*names.RELATIONS})
        from_graphrag = names.weight_is_strength(keys, has_relation)
        if keys >= _GRAPHIFY_MARKS:  # its weight says how sure it is of an edge
            self.weight_is_cost = self.weight_is_data = False
            self.is_from_texts = True
        roles = _EdgeRoles(found, self, from_graphrag, reading)
        for edge in self.edges:
            roles.add(edge)
        roles.add_traits(self.is_from_texts or from_graphrag)
        reading.draft.flush()
        self._add_nodes(from_graphrag, reading)

    def _add_nodes(self, from_graphrag: bool, reading: Reading) -> None:
        ids, fractions = list[str](), set[str]()
        found: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for node in self.nodes:
            if not node.id.strip():
                reading.bad_row(node.where, "a node has no id")
                continue
            properties = dict(node.properties)
            if from_graphrag and _unquoted(node.id) != node.id:
                properties.setdefault("name", _unquoted(node.id))
            for name, value in properties.items():
                column = found[str(name).strip() or "property"]
                if name in _STAND_INS and as_texts(value) == [node.id]:
                    continue
                if isinstance(value, str) and key_of(name) in names.LISTED:
                    value = split_list(value)
                if not is_embedding(name):
                    column += [(len(ids), text) for text in _texts(value, from_graphrag)]
                if is_a_bare_fraction(value):
                    fractions.add(str(name).strip())
            if node.types:
                found[names.OWN_TYPE] += [(len(ids), kind) for kind in node.types]
            ids.append(node.id)
        columns = {name: Cells.of(pairs) for name, pairs in found.items()}
        for name, role in add_nodes(text_array(ids), columns, reading).items():
            reading.note("node properties", f"{role} = {name}")
            if role == "facts" and name in fractions:
                reading.draft.add_relation(name, traits=[traits.decimal_mark(".")])


class _EdgeRoles:
    """Properties with no other role are kept as the edge's own."""

    def __init__(
        self, found: list[Any], graph: PropertyGraph, from_graphrag: bool, reading: Reading
    ) -> None:
        self.reading, self.from_graphrag = reading, from_graphrag
        self.free = dict.fromkeys(found)
        self._relations: dict[str, dict[str, None]] = {}  # each with its traits
        self._undirected: dict[str, list[PropertyEdge]] = defaultdict(list)
        self._directed: set[str] = set()
        options = reading.options
        relations = (*names.RELATIONS, "keywords") if from_graphrag else names.RELATIONS
        weights = (
            names.WEIGHTS if options.weight or (graph.weight_is_cost and not from_graphrag) else ()
        )
        self.relations = self._claim("relation", relations, options.relation_column)
        self.costs = self._claim("cost", (*names.COSTS, *weights), options.cost_column)
        is_usual = graph.weight_is_strength and not options.cost_column
        self.are_strengths = any(
            is_a_strength(
                str(name), "The graph", is_usual and key_of(name) in names.WEIGHTS, reading
            )
            for name in self.costs[:1]
        )
        self.descriptions = self._claim("description", names.DESCRIPTIONS)
        self.sources = self._claim("sources", (*names.SOURCES, *("filepath",) * from_graphrag))
        self.relation_labels = self._claim("relation label", names.RELATION_LABELS)
        self.relation_notes = self._claim("relation description", ("relationdescription",))
        self.relation_traits = self._claim("relation traits", ("relationtraits",))
        for name in list(self.free):
            is_a_score = key_of(name) in names.WEIGHTS and not graph.weight_is_data
            if (
                is_a_score
                or is_embedding(name)
                or names.is_edge_bookkeeping(key_of(name), from_graphrag)
            ):
                reading.note("unused", str(name))
                del self.free[name]
            elif not reading.keeps(
                "", str(name), (edge.properties.get(name) for edge in graph.edges)
            ):
                del self.free[name]
            elif name not in self.relations:
                reading.note("edge properties", f"property = {name}")
        if graph.weight_is_data or options.cost_column or options.weight:
            self.free |= dict.fromkeys(c for c in self.costs if not reading.excludes(str(c)))

    def add_traits(self, is_from_texts: bool) -> None:
        """A relation that also has directed edges is not mutual, so its others go in both ways."""
        for relation in self._directed & self._undirected.keys():
            for edge in self._undirected[relation]:
                self.add(edge._replace(head=edge.tail, tail=edge.head, is_undirected=False))
        shared = [traits.RETOLD] * is_from_texts
        for name in filter(self.free.__contains__, self.costs):
            shared += cost_traits(str(name), self.are_strengths, None)
        for relation, declared_of_it in self._relations.items():
            mutual = [traits.MUTUAL] * (relation not in self._directed)
            if declared := [*shared, *declared_of_it, *mutual]:
                self.reading.draft.add_relation(relation, traits=declared)

    def _claim(self, role: str, keys: tuple[str, ...], told: str | None = None) -> list[Any]:
        claimed = [name for key in keys for name in self.free if key_of(name) == key]
        if told is not None:
            claimed = [name for name in self.free if str(name) == told]
            if not claimed and told != NO_COLUMN:
                raise unknown_choice(f"{role} attribute", told, [*map(str, self.free), NO_COLUMN])
        for name in claimed:
            self.reading.note("edge properties", f"{role} = {name}")
            if role != "relation":  # where an edge has its relation already, these are facts
                del self.free[name]
        return claimed

    def add(self, edge: PropertyEdge) -> None:
        edge, reading = _directed(edge), self.reading
        properties = edge.properties
        if not edge.head.strip() or not edge.tail.strip():
            reading.flawed_row(edge.where, "an end of the edge is missing")
            return
        cost = math.nan
        if given := [properties[name] for name in self.costs if name in properties]:
            text = as_text(given[0]).strip()
            if math.isnan(cost := parse_cost(text, reading.options.decimal or ".")):
                if not is_blank_cost(text):
                    return reading.bad_row(edge.where, cost_problem(text), COST_HINT)
                if not reading.flawed_row(
                    edge.where, cost_problem(text), WITHOUT_A_COST, COST_HINT
                ):
                    return
            cost = float(cost_of_strength(cost)) if self.are_strengths else cost
        relation, named_by = edge.relation, None
        if not relation or reading.options.relation_column:
            named_by = next((name for name in self.relations if self._values(edge, [name])), None)
            words = self._values(edge, [named_by])
            if named_by == "keywords":  # an LLM wrote them, and some are mere scraps
                words = [word for word in words if any(map(str.isalpha, word))]
            relation = ", ".join(words) or relation or DEFAULT_RELATION
        declared = self._relations.setdefault(relation, {})
        for listed in self._values(edge, self.relation_traits):  # as `to_networkx` writes them
            declared |= dict.fromkeys(listed.split("|"))
        if any(is_a_bare_fraction(properties[name]) for name in properties if name in self.free):
            declared[traits.decimal_mark(".")] = None
        if edge.is_undirected and not edge.literal:
            self._undirected[relation].append(edge)
        else:
            self._directed.add(relation)
        others = [
            (str(name), ", ".join(values))
            for name in properties
            if name in self.free and name != named_by
            if (values := self._values(edge, [name])) and values != [relation]
        ]
        described, records = self._values(edge, self.descriptions), [record_of(others)]
        if described and not others and not self.from_graphrag:  # as `to_networkx` writes them
            described[-1], records = parted(described[-1])
        cited = {
            key_of(name): as_texts(value) if is_list(value) else split_list(as_text(value))
            for name in self.sources
            if (value := properties.get(name)) is not None
        }
        files = cited.get("filepath", [names.UNKNOWN_FILE])
        sources = [
            name for listed in cited.values() for name in listed if name != names.UNKNOWN_FILE
        ]
        chunks = cited.get("sourceid", ()) if files and names.UNKNOWN_FILE not in files else ()
        reading.draft.add_triple(
            edge.head,
            relation,
            edge.tail,
            literal=edge.literal,
            cost=cost,
            descriptions=described,
            properties=records,
            sources=sources,
            chunks=chunks,
        )
        labels = self._values(edge, self.relation_labels)
        descriptions = self._values(edge, self.relation_notes)
        if labels or descriptions:
            reading.draft.add_relation(
                relation, labels=labels, descriptions=descriptions, sources=sources, chunks=chunks
            )

    def _values(self, edge: PropertyEdge, wanted: list[Any]) -> list[str]:
        values = (edge.properties.get(name) for name in wanted)
        return [text for value in values for text in _texts(value, self.from_graphrag)]


def _directed(edge: PropertyEdge) -> PropertyEdge:
    """An edge may say that it is undirected, as in graphology's JSON. An undirected graph loses
    an edge's direction, so graphify keeps it in `_src` and `_tgt`."""
    if "undirected" in edge.properties:
        rest = dict(edge.properties)
        edge = edge._replace(
            is_undirected=as_text(rest.pop("undirected")).lower() == "true", properties=rest
        )
    if "_src" not in edge.properties:
        return edge
    rest = dict(edge.properties)
    head, tail = as_text(rest.pop("_src")), as_text(rest.pop("_tgt", None))
    edge = edge._replace(properties=rest, is_undirected=False)
    return edge._replace(head=head, tail=tail) if (tail, head) == edge[:2] else edge


def is_graphiti(edge_properties: Iterable[Any]) -> bool:
    keys = set(edge_properties)
    return {"fact", "name"} <= keys and not keys.isdisjoint(("uuid", "valid_at"))


def _from_graphiti(properties: Mapping[Any, Any]) -> dict[Any, Any]:
    """Graphiti stores every edge as RELATES_TO, with the relation in `name`.

    `invalid_at` says when a fact ended. `expired_at` says when Graphiti withdrew it, which is all
    that is known if there is no `invalid_at`.
    """
    renamed = {_GRAPHITI_NAMES.get(name, name): value for name, value in properties.items()}
    if expired := renamed.pop("expired_at", None):
        renamed["invalid_at"] = renamed.get("invalid_at") or expired
    renamed.pop(None, None)
    return renamed


def _texts(value: Any, from_graphrag: bool) -> list[str]:
    """LightRAG and nano-graphrag join values with <SEP>, and keep the quotes that the LLM wrote."""
    texts = as_texts(value)
    if from_graphrag:
        parts = (_unquoted(part) for text in texts for part in text.split("<SEP>"))
        return list(dict.fromkeys(filter(None, parts)))
    return texts


def _unquoted(text: str) -> str:
    text = text.strip()
    if text.startswith('"') and (text.endswith('"') or text.count('"') == 1):
        return text[1:].removesuffix('"').strip()
    return text
