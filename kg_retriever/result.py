"""What one search returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from kg_retriever.context.findings import Findings

if TYPE_CHECKING:
    from langchain_core.documents import Document


@dataclass(frozen=True)
class SearchResult(Findings):
    """The context for one question, and how it was found."""

    @property
    def documents(self) -> list[Document]:
        """The pieces as LangChain Documents: what `invoke` returns."""
        from langchain_core.documents import Document

        # Among namesakes the tree has decided or, where it has no edge, the best evidence.
        used = set(self.trees[0].nodes) if self.trees else set()
        if len(self.anchors) == 1 and (best := [p.facts for p in self.pieces if p.facts][:1]):
            used = {end for fact in best[0] for end in (fact.head, fact.tail)}
        anchors = [
            next((match for match in anchor.matches if match.id in used), anchor.matches[0]).id
            for anchor in self.anchors
        ]
        return [
            Document(
                piece.text,
                metadata={
                    "triples": [list(triple) for fact in piece.facts for triple in fact.triples],
                    "sources": [list(fact.sources) for fact in piece.facts for _ in fact.triples],
                    "kind": piece.kind,
                    "anchors": list(anchors),
                },
            )
            for piece in self.pieces
        ]

    def to_html(self) -> str:
        """One self-contained page that draws the result, with pan and zoom."""
        from kg_retriever.pictures import to_page

        return to_page(self)

    def to_svg(self) -> str:
        """The drawing alone."""
        from kg_retriever.pictures import to_svg

        return to_svg(self)

    def _repr_html_(self) -> str:
        from kg_retriever.pictures import to_notebook_html

        return to_notebook_html(self)

    def _repr_svg_(self) -> str:
        return self.to_svg()
