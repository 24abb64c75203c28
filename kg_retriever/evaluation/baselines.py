"""The retrievers to compare with. Each ranks triples, so a smaller budget takes the first few."""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter
from typing import Literal, get_args

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.text import STYLES
from kg_retriever.evaluation.questions import Question
from kg_retriever.evaluation.rankers import Rankers
from kg_retriever.evaluation.retrieval import Retrieval, RetrievedText, searched
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.retriever import KGRetriever

Baseline = Literal["breadth-first", "pagerank", "bm25", "bare-tree"]
BASELINES: tuple[Baseline, ...] = get_args(Baseline)


class Baselines:
    """The baselines' triples, written in the retriever's style so that tokens compare."""

    def __init__(self, retriever: KGRetriever) -> None:
        self._retriever = retriever
        self._bare = retriever.model_copy(update={"evidence": False})
        self._graph = retriever.index.graph
        self._rankers = Rankers(self._graph)
        self._relations = graph_relations(self._graph)

    def retrieve(self, baseline: str, question: Question, links: Retrieval) -> Retrieval:
        """`links` holds the entities to start from, and the time that finding them took."""
        start, limit = perf_counter(), self._retriever.max_triples
        if baseline == "bm25":
            passages = self._passages(self._rankers.bm25(question.text, limit))
            return Retrieval(passages, seconds=perf_counter() - start)
        entities = links.entities or ()
        seeds = self._vertices([*entities, *links.namesakes])  # the retriever may draw on these too
        if baseline == "breadth-first":
            passages = self._passages(self._rankers.breadth_first(seeds, limit))
        elif baseline == "pagerank":
            passages = self._passages(self._rankers.pagerank(seeds, limit))
        else:
            known = [self._graph.columns.ids[vertex] for vertex in self._vertices(entities)]
            passages = searched(self._bare, question.text, known).passages if known else ()
        seconds = perf_counter() - start + links.linking_seconds
        return Retrieval(passages, entities, seconds, links.linking_seconds, links.namesakes)

    def _vertices(self, ids: Sequence[str]) -> list[int]:
        return sorted(set(self._graph.vertices(ids).tolist()) - {-1})

    def _passages(self, triples: Sequence[int]) -> tuple[RetrievedText, ...]:
        namer = FactNamer(self._graph, self._relations, triples)
        write, cite = STYLES[self._retriever.style], self._retriever.cite_sources
        return tuple(RetrievedText(write(f, cite), (f.triple,)) for f in map(namer.fact, triples))
