"""Two plain ways to rank passages: BM25, and personalised PageRank over the names that they
share."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from kg_retriever.evaluation.bm25 import new_bm25
from kg_retriever.evaluation.retrieval import Retrieval, RetrievedText
from kg_retriever.evidence.passages.groups import MARKED, NAME, OUTER, groups_of
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.passage_names import INNER, WHOLE
from kg_retriever.question.language.tokens import STOP, Tokens

PASSAGE_BASELINES = ("pagerank", "bm25")
RESTART = 0.15
_ROUNDS = 15
_SUBJECT = 3  # the weight of the edge from a name to the passage about it
_BY_WORDS = 0.1  # the share of restarts that go to the passages that BM25 likes best
_LIKED = 5


class PassageBaselines:
    """Both take the retriever's own words and names, so they serve any script that it does."""

    def __init__(self, index: KGIndex) -> None:
        self._passages, self._index = index.graph.passages, index.passage_index

    def retrieve(self, baseline: str, question: str, limit: int) -> Retrieval:
        scorer = self.bm25 if baseline == "bm25" else self.pagerank
        _ = self._bm25, baseline == "bm25" or self._steps  # indexing is not timed
        start = perf_counter()
        scores = scorer(question)
        rows = [
            row for row in np.argsort(-scores, kind="stable")[:limit].tolist() if scores[row] > 0
        ]
        found = (
            RetrievedText(f"{p.title}: {p.text}", (), id=p.own_id)
            for p in map(self._passages.__getitem__, rows)
        )
        return Retrieval(tuple(found), seconds=perf_counter() - start)

    def bm25(self, question: str) -> np.ndarray:
        tokens = Tokens.of([question])
        words = [
            word for word in _words(tokens, tokens.offsets)[0] if word in self._bm25.vocab_dict
        ]
        return np.asarray(self._bm25.get_scores(words) if words else np.zeros(len(self._passages)))

    def pagerank(self, question: str) -> np.ndarray:
        count, names = len(self._passages), self._index.names
        restart, scores = np.zeros(self._steps.shape[0]), self.bm25(question)
        for record in groups_of(self._index, question, Tokens.of([question])).names:
            name = int(record[NAME])
            holders = names.holder_offsets[name + 1] - names.holder_offsets[name]
            restart[count + name] += record[OUTER] * record[MARKED] / max(holders, 1)
        restart *= (1 - _BY_WORDS) / (restart.sum() or 1)
        liked = np.argsort(-scores, kind="stable")[:_LIKED]
        restart[liked] += _BY_WORDS * scores[liked] ** 4 / ((scores[liked] ** 4).sum() or 1)
        ranks = restart
        for _ in range(_ROUNDS):
            ranks = RESTART * restart + (1 - RESTART) * (self._steps @ ranks)
        return ranks[:count]

    @cached_property
    def _bm25(self) -> Any:
        tokens, model = self._index.tokens, new_bm25()
        model.index(_words(tokens, tokens.offsets[::2]), show_progress=False)
        return model

    @cached_property
    def _steps(self) -> sparse.csr_array:
        """Over the passages and then the names; each column sums to 1."""
        names, count = self._index.names, len(self._passages)
        rows = np.arange(count).repeat(np.diff(names.offsets))
        weights = np.where(names.roles < WHOLE, _SUBJECT, names.roles < INNER).astype(float)
        links = sparse.csr_array((weights, (rows, names.names)), (count, len(names.keys)))
        links.data = np.minimum(links.data, _SUBJECT)
        both = sparse.block_array([[None, links], [links.T, None]], format="csr")
        return sparse.csr_array(both / np.maximum(both.sum(axis=0), 1))


def _words(tokens: Tokens, offsets: np.ndarray) -> list[list[str]]:
    counts = tokens.flags & STOP == 0
    return [list(map(str, tokens.terms[a:b][counts[a:b]].tolist())) for a, b in pairwise(offsets)]
