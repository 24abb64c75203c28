"""One question to learn from."""

from dataclasses import dataclass

from kg_retriever import KGIndex
from kg_retriever.learning.fit.path_targets import GoldPaths


@dataclass(frozen=True)
class Example:
    index: KGIndex
    text: str
    truth: GoldPaths
    named: frozenset[int]  # the vertices that the text names
    names_no_more: bool = True  # or else it may name others, which nobody labelled
    is_embedded: bool = False
    keywords: tuple[str, ...] = ()  # as an extractor might give them, as are the hints
    hints: tuple[str, ...] = ()
    route: tuple[int, ...] = ()  # the connection that is asked for
    weight: float = 1
