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
    # The parts of a question about a set, each in plain words:
    asked: str = ""  # "names of employees", "average salary"
    conditions: tuple[str, ...] = ()  # "in Legal", "with no project"
    order: str = ""  # "highest budget", "3 lowest prices"
    count: bool = False  # whether it asks how many

    @property
    def rewording(self) -> str:
        """The parts as one plain question, if there are any."""
        if not self.asked:
            return ""
        conditions = "".join(
            f" {own}" if own.startswith(("or ", "and ")) or not place else f" and {own}"
            for place, own in enumerate(self.conditions)
        )
        order = self.order and f" with the {self.order.removeprefix('with ').removeprefix('the ')}"
        if self.count:
            return f"how many {self.asked}{conditions}{order} are there"
        return f"what are the {self.asked}{conditions}{order}"


@runtime_checkable
class Extractor(Protocol):
    """`relations` is a shortlist of the graph's relation names, to draw hints from."""

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction: ...

    async def aextract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction: ...
