"""Entities for a question that names none: by their type, or by what is said of their facts."""

from collections.abc import Sequence

import numpy as np

from kg_retriever.graph.columns import Columns
from kg_retriever.language.english import content_words, stem
from kg_retriever.language.relation_names import segments
from kg_retriever.linking.terms import Terms

ROWS_READ = 100_000  # these columns have no index, so only their start is searched
_SCORE = 0.4
_BEST_FACTS = 4
_MEMBERS = 200


def by_topic(columns: Columns, words: Sequence[str]) -> dict[int, float]:
    """Scores by vertex. More than half of the words must be met in one place."""
    words = list(dict.fromkeys(words))[:16]
    terms = Terms(words)
    if not len(terms):
        return {}
    found = terms.found(columns.triple_texts, _rows(len(columns.triple_texts)))
    enough = np.flatnonzero(2 * found.sum(axis=1) > len(terms))
    if len(enough):
        rarity = 1 / np.sqrt(1 + found.sum(axis=0))
        best = enough[np.argsort(-(found[enough] @ rarity), kind="stable")[:_BEST_FACTS]]
        return dict.fromkeys(columns.heads[best].tolist(), _SCORE)

    found = terms.found(columns.types, _rows(len(columns.types)))
    stems = set(map(stem, words))
    typed = np.flatnonzero(2 * found.sum(axis=1) > len(terms)).tolist()
    types = {vertex: columns.types[vertex] for vertex in typed[: 50 * _MEMBERS]}
    named = {
        name
        for name in set(types.values())
        if stems.issuperset(map(stem, content_words(segments(name)[-1])))
    }
    return dict.fromkeys([v for v, name in types.items() if name in named][:_MEMBERS], _SCORE)


def _rows(count: int) -> np.ndarray:
    return np.arange(min(count, ROWS_READ))


def described_by(columns: Columns, words: Sequence[str], count: int) -> list[int]:
    """The entities whose descriptions hold most of the words, the rarer the better."""
    found = Terms(words[:16]).found(columns.descriptions, _rows(len(columns.descriptions)))
    holders = np.flatnonzero(found.any(axis=1))
    merits = found[holders] @ (1 / np.sqrt(1 + found.sum(axis=0)))
    return list(holders[np.argsort(-merits, kind="stable")[:count]].tolist())
