"""A small built-in graph of true facts about films, scientists and places.

`questions.jsonl` is a model-labelled question set for it, in the format that `eval` reads.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph

TRIPLES_FILE = Path(__file__).with_name("triples.tsv")
NODES_FILE = Path(__file__).with_name("nodes.tsv")
QUESTIONS_FILE = Path(__file__).with_name("questions.jsonl")

QUESTIONS = (
    "Who directed Unforgiven?",
    "Where was the director of Inception born?",
    "Which films did Tom Hanks and Meg Ryan both act in?",
    "How are Alan Turing, Marie Curie and Christopher Nolan connected?",
    "where was albert einstien born",
    "How many films did Steven Spielberg direct?",
)


def demo_graph() -> KnowledgeGraph:
    """A few hundred facts about films, scientists and places, to try things on.

    Examples:
        >>> demo_graph().entity("Jaws").id
        'Jaws'
    """
    from kg_retriever.readers.knowledge_graph import load_graph

    return load_graph(TRIPLES_FILE, nodes=NODES_FILE)
