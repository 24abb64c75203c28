"""Guesses at entities for words that name none: by their type, or by their descriptions."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.graph.columns import Columns
from kg_retriever.index.parts import IndexParts
from kg_retriever.question.language.english import STOP_WORDS, content_words, stem
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.tokens import terms_of
from kg_retriever.question.linking.descriptions import hits_of
from kg_retriever.question.linking.terms import StemmedWords

SCORE = 0.4
_TYPES_READ = 100_000  # that column has no index, so only its start is searched
_BEST = 4
_MEMBERS = 200


def by_type(columns: Columns, words: Sequence[str]) -> dict[int, float]:
    """Scores by vertex. More than half of the words must be in the type's name."""
    words = list(dict.fromkeys(words))[:16]
    terms = StemmedWords(words)
    found = terms.found(columns.types, np.arange(min(len(columns.types), _TYPES_READ)))
    stems = set(map(stem, words))
    typed = np.flatnonzero(2 * found.sum(axis=1) > len(terms)).tolist()
    types = {vertex: columns.types[vertex] for vertex in typed[: 50 * _MEMBERS]}
    named = {
        name
        for name in set(types.values())
        if stems.issuperset(map(stem, content_words(segments(name)[-1])))
    }
    return dict.fromkeys([v for v, name in types.items() if name in named][:_MEMBERS], SCORE)


def by_description(index: IndexParts, words: Sequence[str]) -> dict[int, float]:
    wanted = [at for at, word in enumerate(words) if word not in STOP_WORDS]
    hits = hits_of(index.description_index, words, wanted) if index.has_descriptions else None
    owners = hits.owners[hits.shares == hits.shares[0]][:_BEST].tolist() if hits else []
    heads = index.graph.columns.heads
    return {owner if owner >= 0 else heads.item(~owner): SCORE for owner in owners}


def described_by(index: IndexParts, words: Sequence[str], count: int) -> list[int]:
    """The entities whose descriptions hold the most of the words. Rare words count for more."""
    owners, postings = index.description_index
    scores = np.zeros(len(owners))
    for start, stop in zip(*postings.ranges(np.array(terms_of(words), np.uint32)), strict=True):
        scores[postings.rows[start:stop]] += 1 / np.sqrt(1 + stop - start)
    holders = np.flatnonzero(scores * (owners >= 0))
    return list(owners[holders[np.argsort(-scores[holders], kind="stable")[:count]]].tolist())
