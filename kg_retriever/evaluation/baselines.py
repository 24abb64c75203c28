"""Plain retrievers to compare with. Each gives a ranking, so a smaller budget takes its start."""

import re
import warnings
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
import Stemmer
from scipy import sparse

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.text import STYLES
from kg_retriever.errors import import_extra
from kg_retriever.evaluation.retrieval import Retrieval, RetrievedText, searched
from kg_retriever.evidence.passages.query import CAPITALS, IS_LONGEST, NAME, passage_query
from kg_retriever.index.passage_names import INNER, WHOLE
from kg_retriever.question.language.tokens import STOP, Tokens
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.retriever import KGRetriever

Baseline = Literal["breadth-first", "pagerank", "bm25", "bare-tree"]
BASELINES: tuple[Baseline, ...] = get_args(Baseline)

_TOLERANCE = 1e-6  # the PageRank mass for each edge below which a vertex is not expanded
_STOP_WORDS = re.compile(
    "an?|the|of|in|on|at|to|for|by|with|from|and|or|that|s|is|are|was|were|be|do|does|did"
    "|what|which|whom?|where|when|how"
)


class TripleBaselines:
    """They write their triples in the retriever's style, so that tokens compare."""

    names = BASELINES

    def __init__(self, retriever: KGRetriever) -> None:
        self._retriever, self._graph = retriever, retriever.index.graph
        self._limit, self._stemmer = retriever.max_triples, Stemmer.Stemmer("english")

    def retrieve(self, baseline: str, question: str, links: Retrieval) -> Sequence[RetrievedText]:
        """`links` holds the entities to start from."""
        graph, retriever = self._graph, self._retriever
        if baseline == "bare-tree":
            known = graph.columns.ids.take(self._vertices(links.entities or ()))
            if not known:
                return []
            return searched(retriever, question, entities=known, evidence=False).texts
        if baseline == "bm25":
            triples = self.bm25(question)
        else:
            seeds = self._vertices([*(links.entities or ()), *links.namesakes])
            triples = self.pagerank(seeds) if baseline == "pagerank" else self.breadth_first(seeds)
        facts = map(FactNamer(graph, graph_relations(graph), triples).fact, triples)
        write = STYLES[retriever.style]
        return [RetrievedText(write(fact, retriever.cite_sources), [fact.triple]) for fact in facts]

    def breadth_first(self, seeds: Sequence[int]) -> list[int]:
        """The triples at the seeds, then at their neighbours. At each distance, hubs come last."""
        offsets, _, ends, triples = self._graph.incidence
        ring, seen = set(seeds), set(seeds)
        found: dict[int, None] = {}
        while ring:
            further = set()
            for vertex in sorted(ring, key=lambda v: (offsets[v + 1] - offsets[v], v)):
                row = slice(offsets[vertex], offsets[vertex + 1])
                first = np.argsort(triples[row])[: 2 * self._limit]  # a loop is twice in its row
                found.update(dict.fromkeys(triples[row][first].tolist()))
                if len(found) >= self._limit:
                    return list(found)[: self._limit]
                further.update(ends[row][first].tolist())
            ring = further - seen
            seen |= ring
        return list(found)

    def pagerank(self, seeds: Sequence[int]) -> list[int]:
        """By the product of the personalised PageRank of a triple's two ends."""
        start = np.zeros(self._edges.shape[0])
        start[list(seeds)] = 1 / max(len(seeds), 1)
        ranks, columns = _pagerank(self._edges, start, restart=0.5), self._graph.columns
        return _best(ranks[columns.heads] * ranks[columns.tails], self._limit)

    def bm25(self, question: str) -> list[int]:
        """By BM25, a triple being the stems of its two labels and its relation."""
        return _best(_bm25_scores(self._bm25, sorted(set(self._stems(question)))), self._limit)

    @cached_property
    def _edges(self) -> sparse.csr_array:
        offsets, _, ends, _ = self._graph.incidence
        return sparse.csr_array((np.ones(len(ends)), ends, offsets), (len(offsets) - 1,) * 2)

    @cached_property
    def _bm25(self) -> Any:
        columns = self._graph.columns
        ends = [self._stems(columns.label(vertex)) for vertex in range(len(columns.ids))]
        names = (columns.relation_labels.get(i) or r for i, r in enumerate(columns.relation_ids))
        relations = list(map(self._stems, names))
        rows = zip(columns.heads, columns.relations, columns.tails, strict=True)
        return _bm25_of([ends[head] + relations[r] + ends[tail] for head, r, tail in rows])

    def _stems(self, text: str) -> list[str]:
        words = re.findall(r"[^\W_]+", text.casefold())
        return self._stemmer.stemWords([word for word in words if not _STOP_WORDS.fullmatch(word)])

    def _vertices(self, ids: Sequence[str]) -> list[int]:
        return sorted(set(self._graph.vertices(ids).tolist()) - {-1})


class PassageBaselines:
    """Both take the retriever's own words and names, so they serve any script that it does."""

    names = ("pagerank", "bm25")

    def __init__(self, retriever: KGRetriever) -> None:
        self._passages, self._index = retriever.index.graph.passages, retriever.index.passage_index
        self._limit = retriever.max_passages

    def retrieve(self, baseline: str, question: str, links: Retrieval) -> Sequence[RetrievedText]:
        tokens = Tokens.of([question])
        scores = _bm25_scores(self._bm25, _terms(tokens, tokens.offsets)[0])
        if baseline == "pagerank":
            scores = self._pagerank(question, tokens, scores)
        found = map(self._passages.__getitem__, _best(scores, self._limit))
        return [RetrievedText(f"{each.title}: {each.text}", [], id=each.own_id) for each in found]

    def _pagerank(self, question: str, tokens: Tokens, bm25: np.ndarray) -> np.ndarray:
        """Nine walks in ten start at the question's names, and the rest at BM25's best five."""
        count, holders = len(self._passages), np.diff(self._index.names.holder_offsets)
        start, best = np.zeros(self._edges.shape[0]), _best(bm25, 5)
        for name in passage_query(self._index, question, tokens).names[:-1]:
            number = int(name[NAME])
            start[count + number] += name[IS_LONGEST] * name[CAPITALS] / max(holders[number], 1)
        start *= 0.9 / (start.sum() or 1)
        start[best] += 0.1 * bm25[best] ** 4 / (bm25[best] ** 4).sum()
        return _pagerank(self._edges, start, restart=0.15)[:count]

    @cached_property
    def _bm25(self) -> Any:
        return _bm25_of(_terms(self._index.tokens, self._index.tokens.offsets[::2]))

    @cached_property
    def _edges(self) -> sparse.csr_array:
        """Between the passages and their names. A passage's subject weighs 3."""
        names, count = self._index.names, len(self._passages)
        rows = np.arange(count).repeat(np.diff(names.offsets))
        weights = np.where(names.roles < WHOLE, 3.0, names.roles < INNER)
        links = sparse.csr_array((weights, (rows, names.names)), (count, len(names.keys)))
        links.data = np.minimum(links.data, 3)
        return sparse.block_array([[None, links], [links.T, None]], format="csr")


def _terms(tokens: Tokens, offsets: np.ndarray) -> list[list[str]]:
    counts = tokens.flags & STOP == 0
    return [list(map(str, tokens.terms[a:b][counts[a:b]].tolist())) for a, b in pairwise(offsets)]


def _pagerank(edges: sparse.csr_array, start: np.ndarray, restart: float) -> np.ndarray:
    """Personalised PageRank by local pushes, which touch only edges that carry noticeable mass."""
    ranks, residual, degrees = np.zeros(len(start)), start, np.maximum(edges.sum(axis=1), 1)
    least = np.minimum(_TOLERANCE * degrees, 0.01)  # a seed is expanded, however large a hub it is
    while len(active := np.flatnonzero(residual > least)):
        mass, residual[active] = residual[active], 0
        ranks[active] += mass
        residual += ((1 - restart) * mass / degrees[active]) @ edges[active]
    return restart * (ranks + residual)


def _bm25_of(texts: list[list[str]]) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress")  # of a progress bar that is never shown
        index = import_extra("bm25s", "eval", "The BM25 baseline").BM25()
    index.index(texts if any(texts) else [["?"]] * max(len(texts), 1), show_progress=False)
    return index


def _bm25_scores(index: Any, words: list[str]) -> np.ndarray:
    return index.get_scores_from_ids(index.get_tokens_ids(words))


def _best(scores: np.ndarray, limit: int) -> list[int]:
    """The positions of the `limit` highest scores above 0. Ties keep their order."""
    hits = np.flatnonzero(scores > 0)
    if len(hits) > limit:
        hits = hits[scores[hits] >= np.partition(scores[hits], -limit)[-limit]]
    return hits[np.argsort(-scores[hits], kind="stable")[:limit]].tolist()
