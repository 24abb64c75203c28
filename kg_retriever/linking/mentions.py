"""The stretches of a question that name entities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from kg_retriever.language.english import STOP_WORDS
from kg_retriever.language.parse import Parse
from kg_retriever.linking.matcher import Group

MAX_ANCHORS = 32


@dataclass(frozen=True)
class Mention:
    """A keyword and its entities. Firm mentions are the groups that the tree must connect."""

    keyword: str
    group: Group
    span: tuple[int, int] | None = None  # in words, where the question holds the keyword
    weight: float = 1.0  # how surely the words are a name
    firm: bool = True

    def overlaps(self, other: Mention) -> bool:
        if self.span is None or other.span is None:
            return False
        return self.span[0] < other.span[1] and other.span[0] < self.span[1]


def left_over(question: Parse, mentions: Sequence[Mention]) -> list[str]:
    """The words that are neither part of a name nor stop words."""
    named = {position for m in mentions if m.span for position in range(*m.span)}
    return [
        word
        for position, word in enumerate(question.words)
        if position not in named and word not in STOP_WORDS
    ]
