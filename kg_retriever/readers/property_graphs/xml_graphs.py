"""GraphML and GEXF.

NetworkX reads both, but it expands entities, knows no line numbers, and loses the stored
direction of an undirected edge.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

from kg_retriever.graph.graph import EXPORTED
from kg_retriever.readers.names import OWN_TYPE
from kg_retriever.readers.property_graphs.model import PropertyGraph, Weight
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.values import JsonNumber
from kg_retriever.readers.xml import PLACE, parse_xml

_DIRECTIONS = ("directed", "undirected", "mutual")


def read_graphml(source: Source, reading: Reading) -> None:
    root = parse_xml(source, reading)
    keys = {key.get("id", ""): key for key in root.iter("key")}
    names = {id: key.get("attr.name") or id for id, key in keys.items()}
    names |= {id: "label" for id in keys if keys[id].get("yfiles.type", "").endswith("graphics")}
    floats = {id for id, key in keys.items() if key.get("attr.type") in ("float", "double")}
    defaults = {id: text for id, key in keys.items() if (text := key.findtext("default"))}
    is_gephis = "edgelabel" in keys or keys.keys() >= {"r", "g", "b"}
    weight: Weight = "strength" if is_gephis else "cost"
    weight = "exported cost" if EXPORTED in names.values() else weight
    graph = PropertyGraph("GraphML", reading, weight)
    usual = "false" if root.find(".//graph[@edgedefault='undirected']") is not None else "true"
    for element in _elements(root, "node", "edge", "hyperedge"):
        found: dict[str, Any] = {
            names[id]: text
            for id, text in defaults.items()
            if keys[id].get("for", "all") in (element.tag, "all")
        }
        for data in element.iterfind("data"):
            drawn = _elements(data, "NodeLabel", "EdgeLabel")  # yEd keeps the label in the drawing
            if text := ((drawn[0] if drawn else data).text or "").strip():
                id = data.get("key", "")
                found[names.get(id, id)] = JsonNumber(text) if id in floats else text
        if element.tag == "node" and (labels := found.pop("labels", element.get("labels"))):
            found[OWN_TYPE] = labels.split(":")  # Neo4j writes ":Person:Actor"
        if element.tag == "edge" and element.get("label"):
            found.setdefault("label", element.get("label"))
        _add(graph, element, found, element.get("directed", usual) == "false")
    graph.finish()


def read_gexf(source: Source, reading: Reading) -> None:
    root = parse_xml(source, reading)
    titles, defaults = {}, defaultdict[Any, dict[Any, Any]](dict)
    for group in root.iter("attributes"):
        for attribute in group.iter("attribute"):
            tag, id = group.get("class"), attribute.get("id")
            titles[tag, id] = attribute.get("title") or id
            if default := attribute.findtext("default"):
                defaults[tag][titles[tag, id]] = default
    is_networkxs = "networkx" in root.findtext("meta/creator", "").lower()
    graph = PropertyGraph("GEXF", reading, "cost" if is_networkxs else "strength")
    usual = next((each.get("defaultedgetype") for each in root.iter("graph")), None)
    for element in _elements(root, "node", "edge"):
        given = defaultdict(list)
        for value in element.iterfind("attvalues/attvalue"):
            id = value.get("for", value.get("id"))
            given[titles.get((element.tag, id), id)].append(value.get("value", ""))
        found = defaults[element.tag] | {k: v if len(v) > 1 else v[0] for k, v in given.items()}
        found.pop("networkx_key", None)
        # NetworkX puts an attribute called "type" where the direction belongs.
        for name in ("label", "weight", "kind", "type"):
            if (text := element.get(name)) and not (name == "type" and text in _DIRECTIONS):
                found.setdefault(name.replace("kind", "type"), text)
        direction = element.get("type") if element.get("type") in _DIRECTIONS else usual
        _add(graph, element, found, direction in _DIRECTIONS[1:])
    graph.finish()


def _elements(root: Element, *tags: str) -> list[Element]:
    return [element for element in root.iter() if element.tag in tags]


def _add(graph: PropertyGraph, element: Element, found: dict[Any, Any], undirected: bool) -> None:
    where = element.get(PLACE)
    if element.tag == "node":
        graph.node(element.get("id"), found, where)
    elif element.tag == "edge":
        triple = element.get("source"), "", element.get("target")
        graph.edge(triple, found, where, is_undirected=undirected)
    else:
        id = element.get("id") or f"hyperedge {len(graph.nodes) + 1}"
        graph.node(id, found, where, ["hyperedge"])
        for end in element.iter("endpoint"):
            graph.edge((id, "joins", end.get("node")), {}, where)
