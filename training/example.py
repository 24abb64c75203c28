"""One question to learn from."""

from dataclasses import dataclass

from kg_retriever import KGIndex
from kg_retriever.learning.fit.paths import GoldPaths


@dataclass(frozen=True)
class Example:
    index: KGIndex
    text: str
    gold: GoldPaths
    named: frozenset[int]  # the vertices that the text names
    has_all_names: bool = True  # False if the text may name other entities than those
    is_embedded: bool = False
    keywords: tuple[str, ...] = ()  # these and the hints stand for an extractor's reply
    hints: tuple[str, ...] = ()
    weight: float = 1
