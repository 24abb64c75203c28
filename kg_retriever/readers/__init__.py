"""From the files, frames and databases that users have to a `KnowledgeGraph`."""

from typing import Any

from kg_retriever.graph.knowledge_graph import KnowledgeGraph
from kg_retriever.readers.inputs import read_inputs
from kg_retriever.readers.options import ReadOptions
from kg_retriever.readers.reading import Reading

__all__ = ["load_graph"]


def load_graph(path: Any, nodes: Any = None, **options: Any) -> KnowledgeGraph:
    """Read a graph from a file, a folder, a database URL, or another library's object.

    `nodes` is a table of id, label, aliases and description; its other columns become facts.

    Ordinary input needs no options. They are `format`, `head_column`, `relation_column`,
    `tail_column`, `cost_column`, `header`, `delimiter`, `decimal`, `encoding`, `sheet`,
    `language`, `schema` and `skip_bad_rows`. The graph's `report` tells what was understood.
    """
    if isinstance(path, KnowledgeGraph) and nodes is None and not options:
        return path
    reading = Reading(ReadOptions.of(options))
    read_inputs(path, nodes, reading)
    return reading.graph()
