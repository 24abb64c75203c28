"""What `fit` learns of passages: a question like an example is likely to need the same ones."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_vectors import passage_keys
from kg_retriever.index.passage_words import content_terms
from kg_retriever.index.term_postings import rarity


def example_arrays(
    index: IndexParts, examples: Sequence[tuple[str, Collection[int]]], weight: float
) -> Arrays:
    """From questions and the rows that they need. Passages go by their text, to outlast updates."""
    keys = passage_keys(index.graph.passages)
    terms = [(n, term) for n, (text, _) in enumerate(examples) for term in content_terms(text)]
    needed = [(n, keys[row]) for n, (_, rows) in enumerate(examples) for row in rows]
    arrays = {"terms": terms, "passages": needed}
    pairs = {
        name: frozen(np.array(rows, np.uint64).reshape(-1, 2)) for name, rows in arrays.items()
    }
    return pairs | {"weight": frozen([weight], np.float32)}


class ExampleQuestions:
    def __init__(self, index: IndexParts, arrays: Arrays) -> None:
        self._index, self._weight = index.passage_index, arrays["weight"].item()
        self._owners, self._terms = (arrays["terms"][:, at].astype(np.uint32) for at in (0, 1))
        self._n_examples = int(arrays["passages"][:, 0].max()) + 1
        self._squares = self._rarities(self._terms) ** 2
        self._norms = np.bincount(self._owners, self._squares, self._n_examples) ** 0.5
        rows: dict[int, list[int]] = {}
        for row, key in enumerate(passage_keys(index.graph.passages).tolist()):
            rows.setdefault(key, []).append(row)
        needed = [(n, row) for n, key in arrays["passages"].tolist() for row in rows.get(key, ())]
        self._examples, self._rows = np.array(needed, np.int64).reshape(-1, 2).T

    def scores(self, question: str, left_out: int | None = None) -> np.ndarray:
        """For each passage, by the most similar example that needs it, other than `left_out`."""
        terms = content_terms(question)
        shared = self._squares * np.isin(self._terms, terms)
        norms = self._norms * np.linalg.norm(self._rarities(terms)) + 1e-9
        cosines = np.bincount(self._owners, shared, self._n_examples) / norms
        if left_out is not None:
            cosines[left_out] = 0
        scores = np.zeros(self._index.n_passages)
        np.maximum.at(scores, self._rows, self._weight * cosines[self._examples] ** 2)
        return scores

    def _rarities(self, terms: np.ndarray) -> np.ndarray:
        holders = np.maximum(self._index.n_holding(terms), 1)
        return np.asarray(rarity(holders, self._index.n_passages))
