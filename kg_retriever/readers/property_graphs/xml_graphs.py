"""GraphML and GEXF.

NetworkX reads both, but it expands entities, knows no line numbers, and loses the stored
direction of an undirected edge.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from kg_retriever.graph.export import EXPORTED
from kg_retriever.readers.names import OWN_TYPE
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source
from kg_retriever.readers.values import JsonNumber
from kg_retriever.readers.xml import LINE, parse_xml

_DIRECTIONS = ("directed", "undirected", "mutual")
_FLOATS = ("float", "double")


def read_graphml(source: Source, reading: Reading) -> None:
    reading.note("format", "GraphML")
    root = parse_xml(source, reading)
    keys = {key.get("id"): key for key in root.iter("key")}
    defaults = [(key, key.findtext("default")) for key in keys.values() if key.findtext("default")]

    def name_of(key: Element) -> str:
        is_drawing = key.get("yfiles.type", "").endswith("graphics")
        return "label" if is_drawing else key.get("attr.name") or key.get("id", "")

    def properties(element: Element) -> dict[str, Any]:
        found: dict[str, Any] = {
            name_of(key): default
            for key, default in defaults
            if key.get("for", "all") in (element.tag, "all")
        }
        for data in element.iterfind("data"):
            key = keys.get(data.get("key"))
            if text := _text(data):
                is_number = key is not None and key.get("attr.type") in _FLOATS
                name = data.get("key", "") if key is None else name_of(key)
                found[name] = JsonNumber(text) if is_number else text
        if element.tag == "node" and (labels := found.pop("labels", element.get("labels"))):
            found[OWN_TYPE] = labels.split(":")  # Neo4j writes ":Person:Actor"
        if element.tag == "edge" and element.get("label"):
            found.setdefault("label", element.get("label"))
        return found

    graph = PropertyGraph(weight_is_strength="edgelabel" in keys or keys.keys() >= {"r", "g", "b"})
    graph.weight_is_data = all(key.get("attr.name") != EXPORTED for key in keys.values())
    usual = "false" if _graph_attribute(root, "edgedefault") == "undirected" else "true"
    for element in _items(root):
        is_undirected = element.get("directed", usual) == "false"
        _add(graph, element, properties(element), source.name, is_undirected)
    for number, element in enumerate(root.iter("hyperedge"), 1):
        id = element.get("id") or f"hyperedge {number}"
        graph.nodes.append(PropertyNode(id, properties(element), source.name, ["hyperedge"]))
        ends = (end.get("node", "") for end in element.iter("endpoint"))
        graph.edges += (PropertyEdge(id, end, {}, source.name, "joins") for end in ends)
    graph.add_to(reading)


def read_gexf(source: Source, reading: Reading) -> None:
    reading.note("format", "GEXF")
    root = parse_xml(source, reading)
    declared = {
        (group.get("class"), attribute.get("id")): attribute
        for group in root.iter("attributes")
        for attribute in group.iter("attribute")
    }
    titles = {key: attribute.get("title") or key[1] for key, attribute in declared.items()}
    defaults = {key: text for key, each in declared.items() if (text := each.findtext("default"))}
    graph = PropertyGraph(
        weight_is_strength="networkx" not in root.findtext("meta/creator", "").lower()
    )
    usual = _graph_attribute(root, "defaultedgetype")
    for element in _items(root):
        given: dict[Any, list[str]] = {}
        for value in element.iterfind("attvalues/attvalue"):
            key = value.get("for", value.get("id"))
            given.setdefault(titles.get((element.tag, key), key), []).append(value.get("value", ""))
        found: dict[Any, Any] = {titles[k]: v for k, v in defaults.items() if k[0] == element.tag}
        found |= {name: texts if len(texts) > 1 else texts[0] for name, texts in given.items()}
        found.pop("networkx_key", None)
        for name, meaning in (("label", "label"), ("weight", "weight"), ("kind", "type")):
            if element.get(name):
                found.setdefault(meaning, element.get(name))
        if element.get("type") not in (None, *_DIRECTIONS):
            found.setdefault("type", element.get("type"))  # where NetworkX puts that attribute
        direction = element.get("type") if element.get("type") in _DIRECTIONS else usual
        _add(graph, element, found, source.name, direction in _DIRECTIONS[1:])
    graph.add_to(reading)


def _graph_attribute(root: Element, name: str) -> str:
    return next((graph.get(name, "") for graph in root.iter("graph")), "")


def _items(root: Element) -> Iterator[Element]:
    return (element for element in root.iter() if element.tag in ("node", "edge"))


def _add(
    graph: PropertyGraph,
    element: Element,
    properties: dict[Any, Any],
    name: str,
    is_undirected: bool,
) -> None:
    where = f"{name}, line {element.get(LINE)}"
    if element.tag == "node":
        graph.nodes.append(PropertyNode(element.get("id", ""), properties, where))
    else:
        head, tail = element.get("source", ""), element.get("target", "")
        graph.edges.append(PropertyEdge(head, tail, properties, where, is_undirected=is_undirected))


def _text(data: Element) -> str:
    """yEd keeps the label inside the drawing."""
    labels = (each.text for each in data.iter() if each.tag in ("NodeLabel", "EdgeLabel"))
    return (next(labels, data.text) or "").strip()
