"""From the files, frames and databases that users have to a `KnowledgeGraph`."""

import gzip
from dataclasses import replace
from pathlib import Path
from typing import Any

from kg_retriever.graph.knowledge_graph import KnowledgeGraph
from kg_retriever.graph.strings import StringLists, Strings


def load_graph(path: Any, nodes: Any = None, **options: Any) -> KnowledgeGraph:
    """Read a table of head, relation and tail, and one of id, label, aliases and description."""
    graph = KnowledgeGraph.from_triples(_rows(path))
    if nodes is None:
        return graph
    known = {row[0]: row + [""] * 3 for row in _rows(nodes)}
    rows = [known.get(entity, [""] * 4) for entity in graph.columns.ids]
    return KnowledgeGraph(
        replace(
            graph.columns,
            labels=Strings.of(row[1] for row in rows),
            aliases=StringLists.of(filter(None, row[2].split("|")) for row in rows),
            descriptions=Strings.of(row[3] for row in rows),
        )
    )


def _rows(path: str | Path) -> list[list[str]]:
    data = Path(path).read_bytes()
    lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode().split("\n")
    delimiter = "\t" if "\t" in lines[0] else ","
    return [line.split(delimiter) for line in lines[1:] if line]
