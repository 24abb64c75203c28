"""A question's words and names, each as the group of the passages that hold it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import (
    MOST_WORDS,
    extended,
    first_and_last,
    hashed,
    name_words,
    slot_of,
)
from kg_retriever.index.term_postings import LEVELS, rarity
from kg_retriever.jit import inner_kernel, lean_kernel
from kg_retriever.language.tokens import (
    CAPITAL,
    CHARACTER,
    NUMBER,
    OPENS,
    STOP,
    Tokens,
    kindred_terms,
)

MOST_GROUPS = 160
_MOST_NAMES = 48
_LOOSE = 0.35  # the share of a word's weight that its first letters carry
_SHARES = np.array((1 - _LOOSE, _LOOSE), np.float32)
AKIN = 0.6  # how much of a word is met by its first letters or by a synonym

# The columns of a question's names.
NAME, START, STOP_AT, MASS, MARKED, OUTER, OUTER_SUBJECT = range(7)


class Groups(NamedTuple):
    ranges: np.ndarray  # (words, 4): start and stop in the postings of terms, and of loose terms
    scales: np.ndarray  # (words, 2): what a level of each adds to a passage's score
    weights: np.ndarray  # each word's rarity, as a share of all the words'
    rarities: np.ndarray
    is_marked: np.ndarray  # by a capital or a digit
    follows: np.ndarray  # the word that comes before it, or -1
    table: np.ndarray  # sparse and hashed: the terms, families and synonyms that meet a word
    meanings: np.ndarray  # for each slot: twice the word, plus 1 if it is only akin
    names: np.ndarray  # float64, a row for each known name in the question


def groups_of(index: PassageIndex, text: str, tokens: Tokens) -> Groups:
    """`tokens` are those of the question's `text`."""
    places = (tokens.flags & STOP == 0).nonzero()[0]
    terms = tokens.terms[places]
    firsts = dict(zip(terms[::-1].tolist(), places[::-1].tolist(), strict=True))
    words = np.array(sorted(firsts.values()), np.int64)
    ranges = np.array(
        (*index.terms.ranges(tokens.terms[words]), *index.loose.ranges(tokens.loose_terms()[words]))
    ).T
    holders = ranges[:, 1::2] - ranges[:, ::2]
    scales = rarity(holders, index.n_passages) * (holders > 0) * _SHARES
    rarities = scales.sum(axis=1)
    is_one_list = holders[:, 0] == holders[:, 1]  # which is then read once
    scales[is_one_list, 0], ranges[is_one_list, 2:] = rarities[is_one_list], 0
    kept = rarities.nonzero()[0]
    if len(kept) > MOST_GROUPS:
        kept = np.sort((-rarities).argsort(kind="stable")[:MOST_GROUPS])
    words, rarities = words[kept], rarities[kept]
    total = max(float(rarities.sum()), 1e-9)
    numbers = {term: number for number, term in enumerate(tokens.terms[words].tolist())}
    akin = [(other, numbers[term]) for term, other in kindred_terms(text) if term in numbers]
    table = np.zeros(1 << (48 * (2 * len(words) + len(akin)) + 8).bit_length(), np.uint64)
    groups = Groups(
        *(ranges[kept], scales[kept] / np.float32(total * LEVELS), rarities / np.float32(total)),
        rarities,
        (tokens.flags[words] & (CAPITAL | OPENS) == CAPITAL) | (tokens.flags[words] & NUMBER != 0),
        *(np.full(len(words), -1), table, np.empty(len(table), np.int64)),
        np.empty((_MOST_NAMES, 7)),
    )
    _enter(groups, tokens, words, np.array(akin, np.int64).reshape(-1, 2))
    count = _find_names(groups, tokens, name_words(tokens), index.names.keys, index.names.n_about)
    return groups._replace(names=groups.names[:count])


@inner_kernel
def meaning_of(table: np.ndarray, meanings: np.ndarray, term: np.uint32, family: np.uint32) -> int:
    """Twice the word that a token meets, plus 1 if it is only akin; or -1."""
    slot, loose = slot_of(table, hashed(term)), slot_of(table, hashed(family))
    if table[slot]:
        return int(meanings[slot])
    return int(meanings[loose] | 1) if table[loose] else -1


@lean_kernel
def _enter(groups: Groups, tokens: Tokens, words: np.ndarray, akin: np.ndarray) -> None:
    """Exact terms come last, and so win."""
    table, meanings = groups.table, groups.meanings
    for at in range(len(akin) + 2 * len(words)):
        if at < len(akin):
            term, meaning = np.uint32(akin[at, 0]), 2 * akin[at, 1] + 1
        else:
            is_exact, word = divmod(at - len(akin), len(words))
            if not is_exact and tokens.flags[words[word]] & CHARACTER:
                continue
            term = (tokens.terms if is_exact else tokens.families)[words[word]]
            meaning = 2 * word + 1 - is_exact
        key = hashed(term)
        slot = slot_of(table, key)
        table[slot], meanings[slot] = key, meaning
    before = -1
    for place in range(len(tokens.terms)):
        if not tokens.flags[place] & STOP:
            word = meaning_of(table, meanings, tokens.terms[place], tokens.families[place]) >> 1
            if word >= 0:
                groups.follows[word] = before
            before = word


@inner_kernel
def _number_of(keys: np.ndarray, key: np.uint64) -> int:
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low if keys[low] == key else -1


@lean_kernel
def _find_names(
    groups: Groups, tokens: Tokens, words: np.ndarray, keys: np.ndarray, n_about: np.ndarray
) -> int:
    names, flags, count = groups.names, tokens.flags, 0
    for start in range(len(words) if len(keys) else 0):
        key, mass, marked, n_words = np.uint64(0), 0.0, 0.0, 0
        for place in range(start, min(len(words), start + MOST_WORDS)):
            key = extended(key, words[place])
            if not flags[place] & STOP:
                meaning = meaning_of(
                    groups.table, groups.meanings, tokens.terms[place], tokens.families[place]
                )
                mass += groups.weights[meaning >> 1] if meaning >= 0 else 0
                marked += flags[place] & (CAPITAL | NUMBER) != 0
                n_words += 1
            name = _number_of(keys, key)
            if (name < 0 or not n_about[name]) and 3 <= marked == place + 1 - start <= 4:
                short = _number_of(keys, first_and_last(words, start, place))
                name = short if short >= 0 and n_about[short] else name
            is_a_word = place > start or (n_words > 0 and not flags[start] & CHARACTER)
            if name >= 0 and is_a_word and count < len(names):
                row = names[count]
                row[NAME], row[START], row[STOP_AT] = name, start, place + 1
                row[MASS], row[MARKED] = min(mass, 1), marked / max(n_words, 1)
                count += 1
    for own in names[:count]:
        own[OUTER] = own[OUTER_SUBJECT] = 1
        for other in names[:count]:
            holds = other[START] <= own[START] and own[STOP_AT] <= other[STOP_AT]
            if holds and other[STOP_AT] - other[START] > own[STOP_AT] - own[START]:
                own[OUTER] = 0
                own[OUTER_SUBJECT] *= not (n_about[int(other[NAME])] and other[MASS] > own[MASS])
    return count
