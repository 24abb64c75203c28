"""Entities that fit a text and are near: problem 4 of the survey."""

from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached
from scipy import sparse

from kg_retriever.graph.graph import Graph
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.keyword_graph import KeywordGraph, k_smallest, result_count
from kg_retriever.keyword_search.result import Result
from kg_retriever.question.language.english import STOP_WORDS, stem
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.parse import Parse


def relevant(index: KGIndex, start: str, text: str, k: int) -> list[Result]:
    """Find the `k` entities with the highest relevance / (1 + distance), exactly.

    Relevance is the cosine between the stems of `text` and those of an entity's names, type and
    description, each weighed by log(1 + entities / entities with it). The 1 is added to the
    survey's divisor, which is 0 at the start. The first call on a graph reads all its names.

    Args:
        index: The graph, with its edge costs.
        start: An entity's id.
        text: What is sought, in words.
        k: The most results.

    Returns:
        One result an entity that shares a word, with a shortest path to it.

    Raises:
        KGRetrieverError: For an unknown id or a wrong number, and past the limit of work.

    Examples:
        >>> relevant(index, "Jaws", "Spielberg", 1)[0].entities
        ['Steven Spielberg']
    """
    graph, k, words = KeywordGraph(index), result_count(k), _stems(Parse(text).text)
    source = graph.vertex(start)
    columns, rarities, vectors = _unit_vectors(index.graph)
    known = [columns[word] for word in words if word in columns]
    cosines = vectors[:, known] @ (rarities[known] / (np.linalg.norm(rarities[known]) or 1))
    members = np.flatnonzero(cosines)
    distances = graph.towards(source, members, len(members))
    scores = np.where(np.isfinite(distances), -cosines[members] / (1 + distances), np.inf)
    indexes = k_smallest(scores, k)
    paths = graph.paths(source, members[indexes].tolist())
    return [
        graph.result(f"Number {rank} by its words and nearness", path[-1:], [path], -score)
        for rank, (path, score) in enumerate(zip(paths, scores[indexes], strict=True), 1)
    ]


def _stems(text: str) -> list[str]:
    return list(dict.fromkeys(stem(word) for word in fold(text).split() if word not in STOP_WORDS))


@cached(WeakKeyDictionary(), key=lambda graph: graph)
def _unit_vectors(graph: Graph) -> tuple[dict[str, int], np.ndarray, sparse.csc_array]:
    """Each word's column and weight, and each entity's words."""
    columns, vocab, words, offsets = graph.columns, dict[str, int](), list[int](), [0]
    for v in range(columns.n_entities):
        texts = [columns.label(v), columns.types.get(v), columns.descriptions.get(v)]
        texts += columns.aliases.get(v)
        words += (vocab.setdefault(word, len(vocab)) for word in _stems(" ".join(texts)))
        offsets.append(len(words))
    rarities = np.log1p(columns.n_entities / np.bincount(words, minlength=len(vocab)))
    vectors = sparse.csr_array((rarities[words], words, offsets), (columns.n_entities, len(vocab)))
    vectors.data /= np.repeat(np.sqrt(vectors.power(2).sum(axis=1)), np.diff(offsets))
    return vocab, rarities, vectors.tocsc()
