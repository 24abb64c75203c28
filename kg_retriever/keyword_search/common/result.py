"""What a keyword query returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from langchain_core.documents import Document

    from kg_retriever.result import SearchResult


@dataclass(frozen=True)
class Result:
    """One answer to a keyword query. It draws itself in a notebook.

    Attributes:
        entities: The ids of the members that were chosen from the groups.
        triples: The facts that join them, in their stored direction.
        score: As the query defines it.
        nodes: The ids of all its entities. A route's are in order, from start to end.
        exact: Whether it is proven to be what the query defines, at its rank.
        warnings: Where a limit was met, and which ids were unknown.

    Examples:
        >>> nearest(index, "Jaws", ["Steven Spielberg"], 1)[0].entities
        ['Steven Spielberg']
    """

    entities: list[str]
    triples: list[tuple[str, str, str]]
    score: float
    nodes: list[str]
    exact: bool
    warnings: list[str]
    _show: Callable[[], SearchResult] = field(repr=False, compare=False)

    @property
    def text(self) -> str:
        """A context for a model: what this is, its facts, and any warning."""
        return self._shown.text

    @property
    def documents(self) -> list[Document]:
        """The same as LangChain Documents, with a retriever's metadata."""
        return self._shown.documents

    def to_svg(self) -> str:
        """The drawing, with each group in its own colour.

        Examples:
            >>> nearest(index, "Jaws", ["Meg Ryan"], 1)[0].to_svg()[:4]
            '<svg'
        """
        return self._shown.to_svg()

    def to_html(self) -> str:
        """One self-contained page that draws it, with pan and zoom.

        Examples:
            >>> "Meg Ryan" in nearest(index, "Jaws", ["Meg Ryan"], 1)[0].to_html()
            True
        """
        return self._shown.to_html()

    def _repr_svg_(self) -> str:
        return self.to_svg()

    @cached_property
    def _shown(self) -> SearchResult:
        return self._show()
