"""The entities and facts whose descriptions hold a question's words."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.index.descriptions import DescriptionIndex
from kg_retriever.index.term_postings import rarity
from kg_retriever.question.language.english import is_common
from kg_retriever.question.language.tokens import terms_of

LEAST_SHARE = 0.5
_MOST_WORDS = 32
_MOST_READ = 50_000  # of one word's descriptions
_ABSENT = (0.7, 0.35)  # the weight of a rare and of an everyday word that no description holds


class Hits(NamedTuple):
    """The descriptions that match, best first."""

    owners: np.ndarray  # an entity, or else `~triple`
    shares: np.ndarray  # of the weight of the wanted words
    positions: list[int]  # of the words that were sought
    met: np.ndarray  # (hits, words sought): whether the description holds the word


def hits_of(
    index: DescriptionIndex,
    words: Sequence[str],
    wanted: Collection[int],
    others: Collection[int] = (),
) -> Hits | None:
    """The descriptions that hold at least half of the words at the positions `wanted`, weighted by
    rarity. The words at `others` only break ties."""
    terms = terms_of(words)
    positions = list({terms[at]: at for at in (*others, *wanted)}.values())[-_MOST_WORDS:]
    postings = index.postings
    starts, stops = postings.ranges(np.array([terms[at] for at in positions], np.uint32))
    counts, is_wanted = stops - starts, np.array([at in wanted for at in positions], np.bool_)
    if not counts[is_wanted].any():
        return None
    absent = [_ABSENT[is_common(words[at])] for at in positions]
    weights = np.where(counts > 0, np.sqrt(rarity(counts, len(index.owners))), absent)
    shares = weights * is_wanted / weights[is_wanted].sum()
    # A hit must hold one of the rarest words, unless the rest weigh enough.
    lists, rest = [], shares[counts > 0].sum()
    for word in np.argsort(-shares * (counts > 0), kind="stable").tolist():
        if rest < LEAST_SHARE - 1e-6:
            break
        lists.append(postings.rows[starts[word] : stops[word]][:_MOST_READ])
        rest -= shares[word]
    if not lists:
        return None
    rows = np.unique(np.concatenate(lists))
    levels = np.zeros((len(rows), len(positions)))
    for word in counts.nonzero()[0].tolist():
        holders = postings.rows[starts[word] : stops[word]]
        at = holders.searchsorted(rows).clip(max=len(holders) - 1)
        levels[:, word] = (holders[at] == rows) * postings.levels[starts[word] + at]
    held = np.sign(levels) @ shares
    in_all = np.sign(levels) @ weights
    order = np.lexsort((-levels @ weights, -in_all.round(6), -held.round(6)))
    order = order[held[order] >= LEAST_SHARE - 1e-6]
    return (
        Hits(index.owners[rows[order]], held[order], positions, levels[order] > 0)
        if len(order)
        else None
    )
