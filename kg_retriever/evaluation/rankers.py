"""Three plain ways to rank a graph's triples for a question."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import Stemmer

from kg_retriever.evaluation.bm25 import new_bm25
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.support.jit import kernel

RESTART = 0.5  # PageRank's chance of jumping back to the question's entities
TOLERANCE = 1e-6  # PageRank mass an edge, below which a vertex is not expanded
_WORD = re.compile(r"[^\W_]+")
_STOP_WORDS = re.compile(
    "an?|the|of|in|on|at|to|for|by|with|from|and|or|that|s|is|are|was|were|be|do|does|did"
    "|what|which|whom?|where|when|how"
)


class Rankers:
    """Each method returns up to `limit` triple numbers, best first."""

    def __init__(self, graph: KnowledgeGraph) -> None:
        self.columns, self.incidence = graph.columns, graph.incidence
        self._stemmer = Stemmer.Stemmer("english")

    def breadth_first(self, seeds: Sequence[int], limit: int) -> list[int]:
        """The triples at the seeds, then at their neighbours. In each ring, hubs come last."""
        offsets, _, ends, triples = self.incidence
        ring, seen = set(seeds), set(seeds)
        found: dict[int, None] = {}
        while ring:
            further = set()
            for vertex in sorted(ring, key=lambda v: (offsets[v + 1] - offsets[v], v)):
                row = slice(offsets[vertex], offsets[vertex + 1])
                first = np.argsort(triples[row])[: 2 * limit]  # a loop stands twice in its row
                found.update(dict.fromkeys(triples[row][first].tolist()))
                if len(found) >= limit:
                    return list(found)[:limit]
                further.update(ends[row][first].tolist())
            ring = further - seen
            seen |= ring
        return list(found)

    def pagerank(self, seeds: Sequence[int], limit: int) -> list[int]:
        """By the product of the personalised PageRank of a triple's two ends."""
        if not seeds:
            return []
        offsets, _, ends, triples = self.incidence
        ranks, unspread = np.zeros(len(offsets) - 1), np.zeros(len(offsets) - 1)
        unspread[list(seeds)] = 1 / len(seeds)
        _spread(offsets, ends, unspread, ranks)
        # A large product needs one large factor, so only the best vertices' triples compete.
        best = _best(np.flatnonzero(ranks), ranks[ranks != 0], limit + len(seeds))
        near = np.unique(np.concatenate([triples[offsets[v] : offsets[v + 1]] for v in best]))
        return _best(near, ranks[self.columns.heads[near]] * ranks[self.columns.tails[near]], limit)

    def bm25(self, question: str, limit: int) -> list[int]:
        """By BM25, a triple being the stems of its two labels and its relation."""
        index = self.bm25_index
        words = sorted({stem for stem in self._stems(question) if stem in index.vocab_dict})
        scores = index.get_scores(words) if words else np.zeros(0)
        hits = np.flatnonzero(scores)
        return _best(hits, scores[hits], limit)

    @cached_property
    def bm25_index(self) -> Any:
        columns, index = self.columns, new_bm25()
        ends = [self._stems(columns.label(vertex)) for vertex in range(len(columns.ids))]
        names = (columns.relation_labels.get(i) or r for i, r in enumerate(columns.relation_ids))
        relations = list(map(self._stems, names))
        rows = zip(
            *(column.tolist() for column in (columns.heads, columns.relations, columns.tails)),
            strict=True,
        )
        texts = [ends[head] + relations[relation] + ends[tail] for head, relation, tail in rows]
        index.index(texts if any(texts) else [["?"]], show_progress=False)
        return index

    def _stems(self, text: str) -> list[str]:
        words = _WORD.findall(text.casefold())
        return self._stemmer.stemWords([word for word in words if not _STOP_WORDS.fullmatch(word)])


def _best(items: np.ndarray, scores: np.ndarray, limit: int) -> list[int]:
    """The `limit` items of highest score. Ties keep their order."""
    if len(items) > limit:
        kept = scores >= np.partition(scores, -limit)[-limit]
        items, scores = items[kept], scores[kept]
    return items[np.argsort(-scores, kind="stable")[:limit]].tolist()


@kernel
def _spread(offsets: np.ndarray, ends: np.ndarray, unspread: np.ndarray, ranks: np.ndarray) -> None:
    """PageRank by local pushes, which touch only the edges that carry noticeable mass."""
    moved = True
    while moved:
        moved = False
        for vertex in range(len(ranks)):
            mass, degree = unspread[vertex], offsets[vertex + 1] - offsets[vertex]
            # A seed holds most of the mass, and is expanded however large a hub it is.
            if mass > min(TOLERANCE * degree, 0.01):
                moved = True
                unspread[vertex] = 0.0
                ranks[vertex] += RESTART * mass
                for slot in range(offsets[vertex], offsets[vertex + 1]):
                    unspread[ends[slot]] += (1 - RESTART) * mass / degree
    for vertex in range(len(ranks)):
        ranks[vertex] += RESTART * unspread[vertex]
