"""What one search returns."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

from xxhash import xxh3_128_hexdigest

from kg_retriever.context.findings import Findings, Match, Piece
from kg_retriever.context.text import standing_alone
from kg_retriever.graph.metadata import decoded
from kg_retriever.query.table import ResultTable

if TYPE_CHECKING:
    from langchain_core.documents import Document


@dataclass(frozen=True)
class SearchResult(Findings):
    """The context for one question, and how it was found.

    Attributes:
        question (str): As it was asked.
        text (str): The whole context, for a model to read.
        answers (list[Answer]): All of them if a reading is trusted, even where the context is cut.
        complete (bool): Whether the context names every answer, or says that there is none.
        query (Query | None): That reading.
        reading (str): How the question was understood, in words; empty for SQL, or with no answer.
        withheld (str | None): Why no answer is stated, as a name such as "unknown_name".
        not_found (list[dict]): Each `name` that the graph lacks as written, with the `nearest`
            entities, those `used` in its place, and whether that `is_resolved` beyond doubt.
        table (ResultTable | None): The answer's rows, if it has any, even where the context is cut.
        sql (str | None): The statement that gave them.
        paths (list[list[tuple[str, str, str]]]): Where a connection is asked, the ways from the
            first name to the last, best first.
        triples (list[tuple[str, str, str]]): Those of the context, by id.
        anchors (list[Anchor]): The names that were found, with what they matched.
        hints (list[str]): The words that were matched to relations.
        trees (list[Tree]): What connects the anchors.
        warnings (list[str]): What was cut, guessed or not found.
        timings (dict[str, float]): Seconds, by stage.

    Examples:
        >>> result = KGRetriever(index=index).search("Who directed Jaws?")
        >>> result.triples[0], result.complete
        (('Steven Spielberg', 'directed', 'Jaws'), True)
    """

    @property
    def documents(self) -> list[Document]:
        """The pieces as LangChain Documents: what `invoke` returns."""
        from langchain_core.documents import Document

        anchors = [match.id for match in self.chosen_matches]
        return [
            Document(
                self._text_of(piece),
                id=_stable_id(piece),
                metadata=_metadata(piece, anchors, score),
            )
            for piece, score in zip(self.pieces, scores_by_rank(len(self.pieces)), strict=True)
        ]

    @property
    def chosen_matches(self) -> list[Match]:
        """For each anchor, the entity that it was taken to mean."""
        # Among namesakes the best path or the tree has decided, or else the best evidence.
        used = set(self.trees[0].nodes) if self.trees else set()
        if self.paths:
            used = {end for triple in self.paths[0] for end in triple[::2]}
        if len(self.anchors) == 1 and (best := [p.facts for p in self.pieces if p.facts][:1]):
            used = {end for fact in best[0] for end in (fact.head, fact.tail)}
        return [
            next((match for match in anchor.matches if match.id in used), anchor.matches[0])
            for anchor in self.anchors
        ]

    def _text_of(self, piece: Piece) -> str:
        return piece.text if piece.passage or len(self.pieces) == 1 else standing_alone(piece.text)

    def to_html(self) -> str:
        """One self-contained page that draws the result, with pan and zoom.

        Examples:
            >>> result = KGRetriever(index=index).search("Who directed Jaws?")
            >>> "Steven Spielberg" in result.to_html()
            True
        """
        from kg_retriever.pictures import to_page

        return to_page(self)

    def to_svg(self) -> str:
        """The drawing alone.

        Examples:
            >>> result = KGRetriever(index=index).search("Who directed Jaws?")
            >>> result.to_svg()[:4]
            '<svg'
        """
        from kg_retriever.pictures import to_svg

        return to_svg(self)

    def _repr_html_(self) -> str:
        from kg_retriever.pictures import to_notebook_html

        return to_notebook_html(self)

    def _repr_svg_(self) -> str:
        return self.to_svg()


def answer_table(result: Findings) -> ResultTable | None:
    """The result's table, or else its answers as one column. None if it states no answer."""
    if result.table is not None or not (result.answers or result.query):
        return result.table
    units = {answer.unit for answer in result.answers}
    name = f"answer ({min(units)})" if len(units) == 1 and min(units) else "answer"
    rows = [(answer.text if len(units) > 1 else answer.value,) for answer in result.answers]
    return ResultTable([name], rows, [(answer.id,) for answer in result.answers])


def scores_by_rank(count: int) -> list[float]:
    """From 1 down towards 0.5. The sources of facts share no scale, so only their order is told."""
    return [1 - rank / (2 * count) for rank in range(count)]


def _stable_id(piece: Piece) -> str:
    """The same evidence has the same id, whatever the question, the style or the process."""
    if piece.passage:
        return piece.passage.id
    triples = sorted(triple for fact in piece.facts for triple in fact.triples)
    names = chain(*triples) if triples else [piece.entity or piece.text]
    return xxh3_128_hexdigest("\0".join(names).encode(errors="surrogatepass"))


def _metadata(piece: Piece, anchors: list[str], score: float) -> dict[str, Any]:
    each = [(fact, triple) for fact in piece.facts for triple in fact.triples]
    ours: dict[str, Any] = {
        "triples": [list(triple) for _, triple in each],
        "sources": [list(fact.sources) for fact, _ in each],
        "kind": piece.kind,
        "anchors": list(anchors),
        "score": piece.passage.chance if piece.passage else score,
    }
    if any(fact.citations != fact.sources for fact in piece.facts):
        ours["citations"] = [list(fact.citations) for fact, _ in each]
    if piece.passage is None:
        return ours
    theirs = decoded(piece.passage.metadata)
    ours["links"] = [{"name": name, "to": other} for name, other in piece.passage.links]
    shadowed = {key: theirs[key] for key in theirs.keys() & {*ours, "shadowed"}}
    return theirs | ours | ({"shadowed": shadowed} if shadowed else {})
