"""What every anchor extractor offers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from langchain_core.runnables import RunnableConfig


@dataclass(frozen=True)
class Extraction:
    """What a question is about. With no keywords, the rules are used instead."""

    keywords: tuple[str, ...] = ()  # names of entities
    hints: tuple[str, ...] = ()  # words for, or names of, the relations that it asks about
    warnings: tuple[str, ...] = ()


@runtime_checkable
class Extractor(Protocol):
    """`relations` is a shortlist of the graph's relation names, to draw hints from."""

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction: ...

    async def aextract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction: ...
