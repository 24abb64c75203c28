"""A question as the search for passages needs it: its words and its names."""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import (
    MOST_WORDS,
    PassageNames,
    extended,
    first_and_last,
    hashed,
    name_words,
    slot_of,
)
from kg_retriever.index.term_postings import LEVELS, number_of, rarity
from kg_retriever.question.language.english import asks_for_a_choice
from kg_retriever.question.language.tokens import (
    CAPITAL,
    CHARACTER,
    NUMBER,
    OPENS,
    STOP,
    Tokens,
    kindred_terms,
)
from kg_retriever.support.jit import inner_kernel, local_kernel

_MOST_WORDS, _MOST_NAMES = 200, 48  # the rest of a longer question is ignored
_SHARES = (0.65, 0.35)  # of a word's weight, for its stem and for its first five letters
_rarity = inner_kernel(rarity)

# The columns of `PassageQuery.names`: its number in `PassageNames`; its first token and the one
# after its last; its words' share of the question's weight; the share of them with a capital or a
# digit; its rarity; the passages whose subject it is; and whether it is no part of a longer name.
NAME, START, STOP_AT, WEIGHT, CAPITALS, RARITY, N_ABOUT, IS_LONGEST = range(8)
OF_QUESTION = ("is_a_choice", "passages", "words", "capitals", "subjects")


class PassageQuery(NamedTuple):
    """Its "words" are the question's distinct content words."""

    # Both have a row for the postings of stems, and one for those of prefixes.
    ranges: np.ndarray  # (2, words, 2): where each word's postings start and stop
    # (2, words): from a posting's level to BM25, as a share of the most possible.
    scales: np.ndarray
    weights: np.ndarray  # each word's rarity, as a share of all the words'
    rarities: np.ndarray
    is_capitalised: np.ndarray  # or a number
    table: np.ndarray  # a hash table of the stems, prefixes and synonyms that match a word
    matches: np.ndarray  # for each slot: 2 × the word's number, plus 1 if the match is loose
    names: np.ndarray  # a row for each name that some passage has too, and a last one for none
    features: np.ndarray  # `OF_QUESTION`


def passage_query(index: PassageIndex, text: str, tokens: Tokens) -> PassageQuery:
    """`tokens` are those of the question's `text`."""
    terms, prefixes, flags = (column.tolist() for column in tokens[1:])
    words: dict[int, int] = {}  # each word's number, by its term
    positions, matches = [], {}
    for position, term in enumerate(terms):
        if not (flags[position] & STOP or term in words) and len(words) < _MOST_WORDS:
            if not flags[position] & CHARACTER:
                matches[prefixes[position]] = 2 * len(words) + 1
            words[term] = len(words)
            positions.append(position)
    # A later entry replaces an earlier one, so a stem goes before a prefix or a synonym.
    synonyms = {other: 2 * words[term] + 1 for term, other in kindred_terms(text) if term in words}
    matches = synonyms | matches | {term: 2 * word for term, word in words.items()}
    loose, in_names = tokens.families, tokens.terms
    if not text.isascii():
        loose, in_names = frozen(tokens.loose_terms()), name_words(tokens)
    pairs = np.array([[*matches], [*matches.values()]], np.int64)
    query = _query(index, tokens, loose, in_names, np.array(positions, np.int64), pairs)
    query.features[:2] = asks_for_a_choice(text), log(min(index.n_passages + 1, 5_000))
    return query


@local_kernel
def _query(
    index: PassageIndex,
    tokens: Tokens,
    loose_terms: np.ndarray,
    name_terms: np.ndarray,
    positions: np.ndarray,
    matches: np.ndarray,
) -> PassageQuery:
    n_words, n_passages = len(positions), len(index.tokens.offsets) // 2
    ranges, scales = np.zeros((2, n_words, 2), np.int64), np.zeros((2, n_words))
    rarities, weights, is_capitalised = np.zeros((3, n_words))
    for field, postings in enumerate((index.terms, index.loose)):
        for word, position in enumerate(positions):
            term = number_of(postings.keys, (loose_terms if field else tokens.terms)[position])
            if term >= 0:
                start, stop = postings.offsets[term], postings.offsets[term + 1]
                ranges[field, word, 0], ranges[field, word, 1] = start, stop
                scales[field, word] = _SHARES[field] * _rarity(stop - start, n_passages)
                rarities[word] += scales[field, word]
    total, features = rarities.sum() + 1e-9, np.zeros(len(OF_QUESTION))
    token_weights = np.zeros(len(tokens.terms))
    for word, position in enumerate(positions):
        flags = tokens.flags[position]
        is_capitalised[word] = flags & (CAPITAL | OPENS) == CAPITAL or flags & NUMBER != 0
        weights[word] = token_weights[position] = rarities[word] / total
        features[3] += weights[word] * is_capitalised[word]
        for field in range(2):
            scales[field, word] /= total * LEVELS
        if ranges[0, word, 1] - ranges[0, word, 0] == ranges[1, word, 1] - ranges[1, word, 0]:
            scales[0, word] += scales[1, word]  # the two lists are the same, so one is read
            ranges[1, word, 1] = ranges[1, word, 0]

    size = 8  # the table is mostly empty, since most look-ups find nothing
    while size < 24 * matches.shape[1]:
        size *= 2
    table, values = np.zeros(size, np.uint64), np.empty(size, np.int64)
    for at, term in enumerate(matches[0]):
        slot = slot_of(table, hashed(term))
        table[slot], values[slot] = hashed(term), matches[1, at]

    names = np.zeros((_MOST_NAMES + 1, 8))
    names = names[: 1 + _find_names(index.names, name_terms, tokens.flags, token_weights, names)]
    names[-1, NAME], features[2] = -1, np.log1p(n_words)
    for name in names[:-1]:
        name[IS_LONGEST] = 1
        for other in names:
            is_within = other[START] <= name[START] and name[STOP_AT] <= other[STOP_AT]
            if is_within and other[STOP_AT] - other[START] > name[STOP_AT] - name[START]:
                name[IS_LONGEST] = 0
        features[4] += name[CAPITALS] * name[IS_LONGEST] * (name[N_ABOUT] > 0)
    of_words = weights, rarities, is_capitalised
    return PassageQuery(ranges, scales, *of_words, table, values, names, features)


@inner_kernel
def _find_names(
    names: PassageNames, words: np.ndarray, flags: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> int:
    count = 0
    for start in range(len(words)):
        key, weight, n_words, n_capitals = np.uint64(0), 0.0, 0, 0
        for last in range(start, min(len(words), start + MOST_WORDS)):
            key, weight = extended(key, words[last]), weight + weights[last]
            if not flags[last] & STOP:
                n_words += 1
                n_capitals += flags[last] & (CAPITAL | NUMBER) != 0
            name = number_of(names.keys, key)
            if (name < 0 or not names.n_about[name]) and 3 <= n_capitals == last + 1 - start <= 4:
                short = number_of(names.keys, first_and_last(words, start, last))  # "Ada M. Quill"
                name = short if short >= 0 and names.n_about[short] else name
            is_a_word = last > start or not flags[start] & (STOP | CHARACTER)
            if name >= 0 and is_a_word and count < _MOST_NAMES:
                row, n_holders = (
                    out[count],
                    names.holder_offsets[name + 1] - names.holder_offsets[name],
                )
                row[NAME], row[START], row[STOP_AT], row[WEIGHT] = name, start, last + 1, weight
                row[CAPITALS], row[N_ABOUT] = n_capitals / max(n_words, 1), names.n_about[name]
                row[RARITY] = 1 / np.sqrt(max(n_holders - 1, 1))
                count += 1
    return count
