"""The stages, in order: question, anchors, groups, tree, evidence, text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import TYPE_CHECKING

from kg_retriever.context.assembly import assemble
from kg_retriever.context.findings import Anchor, Match
from kg_retriever.context.settings import SearchSettings
from kg_retriever.evidence.skeleton import connect_anchors
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.language.parse import Parse
from kg_retriever.linking.lexicon import read_lexicon
from kg_retriever.linking.linker import Linker, Links
from kg_retriever.linking.matcher import Matcher
from kg_retriever.linking.mentions import left_over
from kg_retriever.linking.protocol import Extraction
from kg_retriever.linking.relations import relation_matcher
from kg_retriever.linking.vectors import Vectors
from kg_retriever.linking.vocabulary import Vocabulary
from kg_retriever.ranking.evidence import Evidence
from kg_retriever.result import SearchResult

if TYPE_CHECKING:
    from langchain_core.embeddings import Embeddings

_NO_ANCHOR = (
    "No entity of the graph was found in the question, so there is no evidence. Name one, or pass "
    "keywords= or entities=."
)


@dataclass
class Request:
    """One question, and whatever the caller or an extractor adds to it."""

    question: Parse
    settings: SearchSettings
    keywords: Sequence[str] | None = None
    entities: Sequence[str] | None = None
    extraction: Extraction = field(default_factory=Extraction)
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities)


class Pipeline:
    def __init__(self, index: KGIndex, embeddings: Embeddings | None = None) -> None:
        self.index = index
        columns, saved = index.graph.columns, index.attachments
        relations = relation_matcher(index.graph)
        vectors = None
        if embeddings is not None:
            vectors = Vectors(embeddings, columns, relations.names, saved.get("vectors"))
        lexicon = read_lexicon(saved.get("lexicon"), columns)
        self.vocabulary = Vocabulary(relations, lexicon, vectors)
        self.linker = Linker(Matcher(index.graph, index.names), self.vocabulary)

    def search(self, request: Request) -> SearchResult:
        question, extraction, timings = request.question, request.extraction, request.timings
        with timed(timings, "matching"):
            if request.needs_anchors:
                links = self.linker.found(question, extraction)
            else:
                links = self.linker.given(question, request.keywords or (), request.entities or ())
        result = SearchResult(
            question.original,
            anchors=self._anchors(links),
            hints=[*left_over(question, links.firm), *extraction.hints],
            warnings=[*extraction.warnings, *links.warnings],
            timings=timings,
        )
        if not links.firm:
            return replace(result, warnings=[*result.warnings, _NO_ANCHOR])

        with timed(timings, "tree"):
            groups = [mention.group for mention in links.firm]
            skeleton = connect_anchors(self.index, groups, request.settings.solver)
        with timed(timings, "context"):
            evidence = Evidence(
                self.index, self.vocabulary, question, links.mentions, skeleton, extraction.hints
            )
            pieces, cuts = assemble(evidence, request.settings)
        warnings = [*result.warnings, *skeleton.warnings, *cuts]
        text = "\n".join(piece.text for piece in pieces)
        return replace(result, text=text, pieces=pieces, trees=skeleton.trees, warnings=warnings)

    def shortlist(self, question: Parse) -> list[str]:
        """The relations that an LLM extractor is shown."""
        firm = self.linker.found(question).firm
        offsets, steps = self.index.graph.incidence[:2]
        nearby: set[int] = set()
        for vertex in (mention.group.vertices[0] for mention in firm):
            row = steps[offsets[vertex] : offsets[vertex + 1]]
            nearby.update((row[:: 1 + len(row) // 2000] >> 1).tolist())
        return self.vocabulary.shortlist(left_over(question, firm), list(nearby))

    def _anchors(self, links: Links) -> list[Anchor]:
        columns = self.index.graph.columns
        return [
            Anchor(
                mention.keyword,
                tuple(
                    Match(columns.ids[vertex], columns.label(vertex), round(score, 3))
                    for vertex, score in zip(*mention.group, strict=True)
                ),
            )
            for mention in links.firm
        ]


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    timings[stage] = perf_counter() - start
