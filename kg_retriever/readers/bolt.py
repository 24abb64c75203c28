"""A live graph database that speaks Bolt and Cypher, such as Neo4j."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.options import option
from kg_retriever.readers.property_graphs.model import PropertyEdge, PropertyGraph, PropertyNode
from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.values import as_text, is_embedding
from kg_retriever.support.progress import tracked

_SCHEMES = [name + security for name in ("bolt", "neo4j") for security in ("", "+s", "+ssc")]
_RECORDS_A_FETCH = 2_000
_SECONDS_TO_CONNECT = 15
_HAS = "($labels IS NULL OR any(label IN labels({}) WHERE label IN $labels))"
_NODES = f"MATCH (n) WHERE {_HAS.format('n')} RETURN "
_EDGES = f"MATCH (a)-[r]->(b) WHERE {_HAS.format('a')} AND {_HAS.format('b')} RETURN "
_WHERE = "the database"


def is_bolt(url: str) -> bool:
    return url.partition(":")[0].lower() in _SCHEMES


def read_bolt(url: str, reading: Reading) -> None:
    """In one read transaction, which is never committed. Nothing is kept unless all arrives."""
    neo4j = import_extra("neo4j", "neo4j", "Reading a graph database")
    address, database, auth = _parts(url)
    options, records = reading.options, _Records(neo4j.graph)
    if options.labels is not None and options.cypher is not None:
        raise KGRetrieverError(f"Pass {option('labels')} or {option('cypher')}, not both.")
    failure = None
    try:
        with (
            neo4j.GraphDatabase.driver(
                address, auth=auth, connection_timeout=_SECONDS_TO_CONNECT
            ) as driver,
            driver.session(
                database=database, default_access_mode="READ", fetch_size=_RECORDS_A_FETCH
            ) as session,
        ):
            transaction = session.begin_transaction()
            if options.cypher is None:
                _read_labels(transaction, options.labels, records)
            else:
                _read_cypher(transaction, options.cypher, records)
            transaction.rollback()
    except (neo4j.exceptions.GqlError, OSError, ValueError) as error:
        failure = _explained(error, address, auth, has_begun=bool(records.nodes or records.edges))
    if failure:  # outside the handler, so that no chained error can show the address as given
        raise failure
    if not (records.nodes or records.edges):
        raise KGRetrieverError(f"The database at {address} gave no node and no relationship.")
    reading.note("format", "Bolt")
    reading.note("tables", counted(len(records.nodes), "node"))
    if bare := sum(not node.properties for node in records.nodes.values()):
        reading.warn(
            f"{counted(bare, 'node')} came with no property, and so with no name."
            + " Return both ends of a relationship, as in RETURN a, r, b." * bool(options.cypher)
        )
    nodes, edges = list(records.nodes.values()), list(records.edges.values())
    PropertyGraph(nodes, edges, weight_is_cost=False).add_to(reading)


class _Records:
    """Each node and relationship once, without its vectors."""

    def __init__(self, types: Any) -> None:
        self._types = types
        self.nodes: dict[str, PropertyNode] = {}
        self.edges: dict[object, PropertyEdge] = {}

    def add(self, value: Any) -> bool:
        """Whether it is, or holds, a part of the graph."""
        if isinstance(value, self._types.Node):
            if len(value) or value.labels or value.element_id not in self.nodes:
                self.add_node(value.element_id, value.labels, value)
        elif isinstance(value, self._types.Relationship):
            head, tail = value.nodes
            self.add([head, tail])
            self.add_edge(value.element_id, head.element_id, value.type, tail.element_id, value)
        elif isinstance(value, self._types.Path):
            self.add([*value.nodes, *value.relationships])
        else:
            inner = value.values() if isinstance(value, dict) else value
            return isinstance(value, list | dict) and sum(map(self.add, inner)) > 0
        return True

    def is_node(self, value: Any) -> bool:
        return isinstance(value, self._types.Node)

    def is_triple(self, row: list[Any]) -> bool:
        """True of a head, a relation's name and a tail, with any plain values after them."""
        ends, rest = row[0:3:2], row[3:]
        return (
            len(row) >= 3
            and isinstance(row[1], str)
            and not self.add([e for e in ends if not self.is_node(e)] + rest)
        )

    def add_node(self, id: str, labels: Iterable[str], properties: Any) -> None:
        # "__Entity__" and the like are a tool's marks, and say nothing of what a node is.
        kinds = sorted(label for label in labels if not label.startswith("__"))
        self.nodes[id] = PropertyNode(id, _plain(properties), _WHERE, kinds)

    def add_edge(self, id: object, head: str, relation: str, tail: str, properties: Any) -> None:
        self.edges[id] = PropertyEdge(head, tail, _plain(properties), _WHERE, relation)


def _read_labels(transaction: Any, labels: tuple[str, ...] | None, records: _Records) -> None:
    wanted = None if labels is None else list(labels)
    if wanted is not None:
        listed = transaction.run("MATCH (n) UNWIND labels(n) AS label RETURN DISTINCT label")
        known = sorted(listed.value())
        if unknown := [label for label in wanted if label not in known]:
            raise unknown_choice("label", unknown[0], known)

    def rows(start: str, columns: str, title: str) -> Iterator[Any]:
        (total,) = transaction.run(f"{start}count(*)", labels=wanted).single()
        result = transaction.run(start + columns, labels=wanted)
        yield from tracked(result, title, total, sys.stderr.isatty())

    for row in rows(_NODES, "elementId(n), labels(n), properties(n)", "Reading nodes"):
        records.add_node(*row)
    columns = "elementId(r), elementId(a), type(r), elementId(b), properties(r)"
    for row in rows(_EDGES, columns, "Reading relationships"):
        records.add_edge(*row)


def _read_cypher(transaction: Any, cypher: str, records: _Records) -> None:
    """Rows of nodes, relationships and paths, or of a head, a relation and a tail."""
    result = transaction.run(cypher)
    second = "".join(result.keys()[1:2])
    alias = rf"(?i)\btype\s*\([^()]*\)\s+as\s+`?{re.escape(second)}\b"
    has_a_type = second.lower().startswith("type(") or re.search(alias, cypher)
    for number, row in enumerate(tracked(result, "Reading rows", None, sys.stderr.isatty())):
        values = list(row)
        has_graph_parts = records.add(values)
        # `RETURN n, n.name, n.age` has the same shape, so one node is an end only beside type(r).
        is_plain = len(values) == 3 and not has_graph_parts
        joins_nodes = len(values) > 2 and all(map(records.is_node, values[0:3:2]))
        if records.is_triple(values) and (is_plain or has_a_type or joins_nodes):
            head, tail = (
                end.element_id if records.is_node(end) else as_text(_plain_value(end))
                for end in values[0:3:2]
            )
            names = (name.rpartition(".")[2] for name in row.keys()[3:])
            records.add_edge(
                number, head, values[1], tail, dict(zip(names, values[3:], strict=True))
            )
        elif not has_graph_parts and any(value is not None for value in values):
            raise KGRetrieverError(
                "The query must return nodes, relationships or paths, as in RETURN a, r, b; or "
                "a head, a relation and a tail, as in RETURN a, type(r), b."
            )
    if result.consume().counters.contains_updates:
        raise KGRetrieverError("The query writes. It was rolled back; give one that only reads.")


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


def _parts(url: str) -> tuple[str, str | None, tuple[str, str] | None]:
    """The address without its credentials, the database, and the user with the password."""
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
    user = user or os.environ.get("NEO4J_USERNAME") or "neo4j" * bool(password)
    database = unquote(parts.path.strip("/")) or None
    return f"{scheme.lower()}://{parts.netloc}", database, (user, password) if user else None


def _explained(
    error: Exception, address: str, auth: tuple[str, str] | None, has_begun: bool
) -> KGRetrieverError:
    if "Security" in str(getattr(error, "code", "")) or "Auth" in type(error).__name__:
        return KGRetrieverError(
            f"The database at {address} refused the user or the password. Give them in the URL, or "
            "in NEO4J_USERNAME and NEO4J_PASSWORD."
        )
    detail = str(getattr(error, "message", "") if hasattr(error, "code") else "") or str(error)
    detail = " ".join((detail.replace(auth[1], "***") if auth and auth[1] else detail).split())
    what = "was lost part way, so no graph was made" if has_begun else "could not be read"
    return KGRetrieverError(f"The database at {address} {what}: {detail[:300]}")
