"""What a keyword query returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from langchain_core.documents import Document

from kg_retriever.context.facts import FactNamer, shortened
from kg_retriever.context.findings import Anchor, Match, Piece
from kg_retriever.context.text import as_note, as_result, as_triple, inline
from kg_retriever.graph.graph import Graph
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.result import SearchResult

_LONGEST_NAME = 200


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


def shown(
    graph: Graph,
    title: str,
    chosen: Sequence[int],
    triples: Sequence[int],
    groups: Sequence[np.ndarray],
    warnings: list[str],
) -> SearchResult:
    """A result as a context, from which its text and its picture are made."""
    columns = graph.columns
    namer = FactNamer(graph, graph_relations(graph), triples)
    facts = tuple(map(namer.fact, triples))
    names = [shortened(columns.label(vertex), _LONGEST_NAME) for vertex in dict.fromkeys(chosen)]
    line = as_result(title, "; ".join(map(inline, names)), "triples")
    pieces = [Piece("answer", (), line)]
    if facts:
        pieces.append(Piece("tree", facts, "\n".join(as_triple(fact, False) for fact in facts)))
    pieces += [Piece("note", (), as_note(warning, "triples")) for warning in warnings]
    anchors = []
    ungrouped = np.setdiff1d(chosen, np.concatenate(groups)).astype(int)
    for group in (*groups, ungrouped):
        members = group.tolist() if len(group) == 1 else np.intersect1d(group, chosen).tolist()
        if matches := tuple(Match(columns.ids[v], columns.label(v), 1.0) for v in members):
            anchors.append(Anchor(matches[0].label, matches))
    text = "\n".join(piece.text for piece in pieces)
    return SearchResult(line, text, pieces, anchors, warnings=warnings)
