"""Guesses at entities for words that name none: by their type, or by their descriptions."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.columns import Columns
from kg_retriever.index.descriptions import DescriptionIndex
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.term_postings import rarity
from kg_retriever.query.walks import distinct
from kg_retriever.question.language.english import STOP_WORDS, content_words, is_common, stem
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.tokens import terms_of
from kg_retriever.question.linking.terms import StemmedWords

SCORE = 0.4  # of a guess, which is under that of any match by spelling
_TYPES_READ = 100_000  # that column has no index, so only its start is searched
_MOST_MEMBERS = 200
_MOST_DESCRIBED = 4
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
    least_share: float = 0.5,
) -> Hits | None:
    """The descriptions that hold at least this share of the words at the positions `wanted`,
    weighted by rarity. The words at `others` only break ties."""
    terms, postings, least_share = terms_of(words), index.postings, least_share - 1e-6
    positions = list({terms[at]: at for at in (*others, *wanted)}.values())[-_MOST_WORDS:]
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
        if rest >= least_share:
            lists.append(postings.rows[starts[word] : stops[word]][:_MOST_READ])
        rest -= shares[word]
    if not lists:
        return None
    rows = distinct(np.concatenate(lists))
    levels = np.zeros((len(rows), len(positions)))
    for word in counts.nonzero()[0].tolist():
        holders = postings.rows[starts[word] : stops[word]]
        at = holders[:-1].searchsorted(rows)  # so that none lies past the end
        levels[:, word] = (holders[at] == rows) * postings.levels[starts[word] + at]
    held, in_all = np.sign(levels) @ shares, np.sign(levels) @ weights
    order = np.lexsort((-levels @ weights, -in_all.round(6), -held.round(6)))
    if not len(order := order[held[order] >= least_share]):
        return None
    return Hits(index.owners[rows[order]], held[order], positions, levels[order] > 0)


def by_description(index: IndexParts, text: str) -> dict[int, float]:
    """The entities whose descriptions, or those of their facts, fit the text best."""
    hits, heads = _hits_for(index, text, 0.5), index.graph.columns.heads
    owners = hits.owners[hits.shares == hits.shares[0]][:_MOST_DESCRIBED].tolist() if hits else []
    return {owner if owner >= 0 else heads.item(~owner): SCORE for owner in owners}


def described_by(index: IndexParts, text: str, count: int) -> list[int]:
    """The entities whose descriptions hold any word of the text, the most and rarest first."""
    hits = _hits_for(index, text, 1e-3)
    return hits.owners[hits.owners >= 0][:count].tolist() if hits else []


def _hits_for(index: IndexParts, text: str, least_share: float) -> Hits | None:
    words = fold(text).split()
    wanted = [at for at, word in enumerate(words) if word not in STOP_WORDS]
    if not index.has_descriptions:
        return None
    return hits_of(index.description_index, words, wanted, (), least_share)


def by_type(columns: Columns, text: str) -> dict[int, float]:
    """The members of each type whose name is in the text, and has over half of its words."""
    words = list(dict.fromkeys(content_words(text)))[:16]
    terms, stems = StemmedWords(words), set(map(stem, words))
    found = terms.found(columns.types, np.arange(min(len(columns.types), _TYPES_READ)))
    typed = np.flatnonzero(2 * found.sum(axis=1) > len(terms))[: 50 * _MOST_MEMBERS].tolist()
    types = {vertex: columns.types[vertex] for vertex in typed}
    names = set(types.values())
    named = {n for n in names if stems.issuperset(map(stem, content_words(segments(n)[-1])))}
    return dict.fromkeys([v for v, name in types.items() if name in named][:_MOST_MEMBERS], SCORE)
