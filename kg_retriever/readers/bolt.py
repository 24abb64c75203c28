"""A live graph database that speaks Bolt and Cypher, such as Neo4j."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.options import option
from kg_retriever.readers.property_graphs.model import PropertyGraph
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.values import is_embedding
from kg_retriever.support.progress import tracked

_RECORDS_A_FETCH, _SECONDS_TO_CONNECT = 2_000, 15
_HAS = "($labels IS NULL OR any(label IN labels({}) WHERE label IN $labels))"
_NODES = f"MATCH (n) WHERE {_HAS.format('n')} RETURN "
_EDGES = f"MATCH (a)-[r]->(b) WHERE {_HAS.format('a')} AND {_HAS.format('b')} RETURN "


def read_bolt(url: str, reading: Reading) -> None:
    """In one read transaction, which is never committed. Nothing is kept unless all arrives."""
    neo4j = import_extra("neo4j", "neo4j", "Reading a graph database")
    (address, database, user, password), options = _parts(url), reading.options
    if options.labels is not None and options.cypher is not None:
        raise KGRetrieverError(f"Pass {option('labels')} or {option('cypher')}, not both.")
    settings = {"auth": (user, password) if user else None, "fetch_size": _RECORDS_A_FETCH}
    settings["connection_timeout"] = _SECONDS_TO_CONNECT
    reader, failure = _BoltReader(PropertyGraph("Bolt", reading)), None
    try:
        with (
            neo4j.GraphDatabase.driver(address, **settings) as driver,
            driver.session(database=database, default_access_mode="READ") as session,
        ):
            transaction = session.begin_transaction()
            if options.cypher is None:
                reader.read_labels(transaction, options.labels)
            else:
                reader.read_cypher(transaction, options.cypher)
            transaction.rollback()
    except (neo4j.exceptions.GqlError, OSError, ValueError) as error:
        failure = _explained(error, password, reader.has_begun)
    # Raised outside the handler, so that no chained error can show the address as it was given.
    if failure or not ((graph := reader.graph).nodes or graph.edges):
        failure = failure or "gave no node and no relationship."
        raise KGRetrieverError(f"The database at {address} {failure}")
    reading.note("tables", counted(len(graph.nodes), "node"))
    if reader.n_bare:
        hint = " Return both ends of each relationship: RETURN a, r, b." if options.cypher else ""
        reading.warn(f"{counted(reader.n_bare, 'node')} came with no property or name.{hint}")
    graph.finish()


class _BoltReader:
    def __init__(self, graph: PropertyGraph) -> None:
        self.graph, self.has_begun, self.n_bare = graph, False, 0

    def read_labels(self, transaction: Any, labels: Iterable[str] | None) -> None:
        """Asks for plain values, since the driver keeps every node and vector that it has made."""
        if labels is not None:
            listed = transaction.run("MATCH (n) UNWIND labels(n) AS label RETURN DISTINCT label")
            labels, known = list(labels), sorted(listed.value())
            if unknown := [label for label in labels if label not in known]:
                raise unknown_choice("label", unknown[0], known)
        ends = "elementId(a), type(r), elementId(b), properties(r)"
        for start, columns, title, add in (
            (_NODES, "elementId(n), labels(n), properties(n)", "nodes", self._add_node),
            (_EDGES, ends, "relationships", self._add_edge),
        ):
            (total,) = transaction.run(f"{start}count(*)", labels=labels).single()
            result = transaction.run(start + columns, labels=labels)
            for row in tracked(result, f"Reading {title}", total, sys.stderr.isatty()):
                self.has_begun = True
                add(*row)

    def read_cypher(self, transaction: Any, cypher: str) -> None:
        """Rows of nodes, relationships and paths, or of a head, a relation and a tail."""
        result = transaction.run(cypher)
        second = "".join(result.keys()[1:2])
        alias = rf"(?i)\btype\s*\([^()]*\)\s+as\s+`?{re.escape(second)}\b"
        has_a_type = second.lower().startswith("type(") or re.search(alias, cypher)
        for row in tracked(result, "Reading rows", None, sys.stderr.isatty()):
            self.has_begun, values = True, list(row)
            nodes = [end for end in values[0:3:2] if hasattr(end, "labels")]
            is_a_triple = len(values) > 2 and isinstance(values[1], str)
            is_a_triple &= sum(map(_holds_graph_parts, values)) == len(nodes)
            # `RETURN n, n.name, n.age` has the same shape, so a lone node needs type(r).
            if is_a_triple and (has_a_type or len(nodes) == 2 or (len(values) == 3 and not nodes)):
                head, tail = (getattr(end, "element_id", end) for end in values[0:3:2])
                rest = {name.rpartition(".")[2]: value for name, value in row.items()[3:]}
                self._add_edge(_plain_value(head), values[1], _plain_value(tail), rest)
            elif not _holds_graph_parts(values) and any(value is not None for value in values):
                raise KGRetrieverError(
                    "The query must return nodes, relationships or paths, as in RETURN a, r, b; or "
                    "a head, a relation and a tail, as in RETURN a, type(r), b."
                )
        found = result.graph()  # each node and relationship of the rows, once
        for node in found.nodes:
            self._add_node(node.element_id, node.labels, node)
        for edge in found.relationships:
            self._add_edge(edge.start_node.element_id, edge.type, edge.end_node.element_id, edge)
        if result.consume().counters.contains_updates:
            raise KGRetrieverError(
                "The query writes. It was rolled back; give one that only reads."
            )

    def _add_node(self, id: str, labels: Iterable[str], properties: Mapping[str, Any]) -> None:
        # "__Entity__" and the like are a tool's marks, and say nothing of what a node is.
        types = sorted(label for label in labels if not label.startswith("__"))
        self.graph.node(id, plain := _plain(properties), "the database", types)
        self.n_bare += not plain

    def _add_edge(self, head: Any, relation: str, tail: Any, properties: Mapping[str, Any]) -> None:
        self.graph.edge((head, relation, tail), _plain(properties), "the database")


def _holds_graph_parts(value: Any) -> bool:
    if isinstance(value, list | dict):
        return any(map(_holds_graph_parts, value.values() if isinstance(value, dict) else value))
    return hasattr(value, "graph")  # as nodes, relationships and paths have


def _plain(properties: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain_value(value) for key, value in properties.items() if not is_embedding(key)}


def _plain_value(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain_value, value))
    if hasattr(value, "iso_format"):
        return value.iso_format().replace(".000000000", "")
    if hasattr(value, "srid"):  # a point
        return ", ".join(map(str, value))
    return None if isinstance(value, bytes | bytearray) or hasattr(value, "dtype") else value


def _parts(url: str) -> tuple[str, str | None, str, str]:
    """The address without its credentials, the database, the user and the password."""
    scheme, _, rest = url.partition("://")
    who, _, location = rest.rpartition("@")
    user, has_password, password = map(unquote, who.partition(":"))
    try:
        parts = urlsplit(f"//{location}")
        is_sound = bool(parts.hostname) and parts.port != 0 and not parts.query
    except ValueError:
        is_sound = False
    if not is_sound:
        raise KGRetrieverError("Write the address as bolt://user:password@host:port/database.")
    password = password if has_password else os.environ.get("NEO4J_PASSWORD", "")
    user = user or os.environ.get("NEO4J_USERNAME") or ("neo4j" if password else "")
    database = unquote(parts.path.strip("/")) or None
    return f"{scheme.lower()}://{parts.netloc}", database, user, password


def _explained(error: Exception, password: str, has_begun: bool) -> str:
    if "Security" in str(getattr(error, "code", "")) or "Auth" in type(error).__name__:
        variables = "NEO4J_USERNAME and NEO4J_PASSWORD"
        return f"refused the user or the password. Give them in the URL, or in {variables}."
    detail = str(getattr(error, "message", "") if hasattr(error, "code") else "") or str(error)
    detail = " ".join((detail.replace(password, "***") if password else detail).split())
    what = "was lost part way, so no graph was made" if has_begun else "could not be read"
    return f"{what}: {detail[:300]}"
