"""What one search returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from langchain_core.documents import Document

    from kg_retriever.index.tree import Tree


@dataclass(frozen=True)
class Match:
    """An entity that a keyword may mean. The score runs from 0 to 1, for an exact name."""

    id: str
    label: str
    score: float


@dataclass(frozen=True)
class Anchor:
    """A keyword, and the group of entities that it matched, best first."""

    keyword: str
    matches: tuple[Match, ...]


@dataclass(frozen=True)
class Fact:
    """One triple: as the input spelled it, and as the context shows it."""

    head: str
    relation: str
    tail: str
    head_label: str
    relation_label: str
    tail_label: str
    description: str = ""
    sources: tuple[str, ...] = ()
    tail_is_literal: bool = False  # a value, such as a date, and not an entity

    @property
    def triple(self) -> tuple[str, str, str]:
        return (self.head, self.relation, self.tail)


@dataclass(frozen=True)
class Piece:
    """One connected piece of evidence, which becomes one Document."""

    # "tree", "tie" (as good a connection), "path" (asked for), "fact" (near by), or
    # "description" (of an anchor that has no facts)
    kind: str
    facts: tuple[Fact, ...]
    text: str


@dataclass(frozen=True)
class SearchResult:
    """The context for one question, and how it was found."""

    question: str
    text: str = ""
    pieces: list[Piece] = field(default_factory=list)
    anchors: list[Anchor] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # the words that were matched to relations
    trees: list[Tree] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)  # seconds, by stage

    @property
    def documents(self) -> list[Document]:
        """The pieces as LangChain Documents: what `invoke` returns."""
        from langchain_core.documents import Document

        # Among namesakes the tree has decided or, where it has no edge, the best evidence.
        used = set(self.trees[0].nodes) if self.trees else set()
        if len(self.anchors) == 1 and self.pieces:
            used = {end for fact in self.pieces[0].facts for end in (fact.head, fact.tail)}
        anchors = [
            next((match for match in anchor.matches if match.id in used), anchor.matches[0]).id
            for anchor in self.anchors
        ]
        return [
            Document(
                piece.text,
                metadata={
                    "triples": [list(fact.triple) for fact in piece.facts],
                    "sources": [list(fact.sources) for fact in piece.facts],
                    "kind": piece.kind,
                    "anchors": list(anchors),
                },
            )
            for piece in self.pieces
        ]

    @property
    def triples(self) -> list[tuple[str, str, str]]:
        """Every (head id, relation, tail id) of the context, in the order of the text."""
        return [fact.triple for piece in self.pieces for fact in piece.facts]

    def to_html(self) -> str:
        """One self-contained page that draws the result, with pan and zoom."""
        from kg_retriever.context.pictures import to_page

        return to_page(self)

    def to_svg(self) -> str:
        """The drawing alone."""
        from kg_retriever.context.pictures import to_svg

        return to_svg(self)

    def _repr_html_(self) -> str:
        from kg_retriever.context.pictures import to_notebook_html

        return to_notebook_html(self)

    def _repr_svg_(self) -> str:
        return self.to_svg()
