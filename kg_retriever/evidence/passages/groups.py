"""A question's words and names, each as the group of the passages that hold it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import (
    MOST_WORDS,
    extended,
    first_and_last,
    hashed,
    name_words,
    slot_of,
)
from kg_retriever.index.term_postings import LEVELS, TermPostings, rarity
from kg_retriever.question.language.tokens import (
    CAPITAL,
    CHARACTER,
    NUMBER,
    OPENS,
    STOP,
    Tokens,
    kindred_terms,
)
from kg_retriever.support.jit import Int, inner_kernel, kernel

MOST_GROUPS = 200  # words; the rest of a longer question is ignored
_MOST_NAMES = 48
_LOOSE = 0.35  # the share of a word's weight that its first letters carry
AKIN = 0.6  # what a match by first letters or by a synonym counts, beside 1 for the word itself

# The columns of `Groups.names`: the name's number; its first token and the one after its last; its
# words' share of the question's weight; the share of them with a capital or a digit; whether it is
# no part of a longer name; and whether it is no part of a longer one that some passage is about.
NAME, START, STOP_AT, MASS, MARKED, OUTER, OUTER_SUBJECT = range(7)


class Groups(NamedTuple):
    """A "loose" term is a word's first five letters. "Words" are the distinct content words."""

    ranges: np.ndarray  # (words, 4): start and stop in the postings of terms, and of loose terms
    scales: np.ndarray  # (words, 2): the factor from a posting's level to a score, for both
    weights: np.ndarray  # each word's rarity, as a share of all the words'
    rarities: np.ndarray
    is_marked: np.ndarray  # by a capital or a digit
    follows: np.ndarray  # the word that comes before it, or -1
    table: np.ndarray  # a hash table of the terms, first letters and synonyms that match a word
    meanings: np.ndarray  # for each slot: 2 × the word's number, plus 1 if the match is loose
    names: np.ndarray  # float64, a row for each known name in the question


def groups_of(index: PassageIndex, text: str, tokens: Tokens) -> Groups:
    """`tokens` are those of the question's `text`."""
    akin = np.array(kindred_terms(text), np.uint32).reshape(-1, 2)
    is_unspaced = not text.isascii()
    loose, words = (
        (tokens.loose_terms(), name_words(tokens))
        if is_unspaced
        else (tokens.families, tokens.terms)
    )
    names = index.names
    return _groups(
        index.terms,
        index.loose,
        index.n_passages,
        names.keys,
        names.n_about,
        tokens,
        frozen(loose),
        words,
        akin,
    )


@kernel
def _groups(
    exact: TermPostings,
    loose: TermPostings,
    n_passages: int,
    keys: np.ndarray,
    n_about: np.ndarray,
    tokens: Tokens,
    loose_terms: np.ndarray,
    name_terms: np.ndarray,
    akin: np.ndarray,
) -> Groups:
    room = min(len(tokens.terms), MOST_GROUPS)
    ranges, scales = np.empty((room, 4), np.int64), np.empty((room, 2), np.float32)
    rarities, words, size = np.empty(room, np.float32), np.empty(room, np.int64), 0
    for token in range(len(tokens.terms)):
        is_new = not tokens.flags[token] & STOP and size < room
        for word in range(size):
            is_new &= tokens.terms[words[word]] != tokens.terms[token]
        if is_new:
            for field in range(2):
                term = (loose_terms if field else tokens.terms)[token]
                start, stop = _range_of(loose if field else exact, term)
                ranges[size, 2 * field], ranges[size, 2 * field + 1] = start, stop
                idf = _rarity(stop - start, n_passages) if stop > start else 0.0
                scales[size, field] = idf * (_LOOSE if field else 1 - _LOOSE)
            words[size], rarities[size] = token, scales[size, 0] + scales[size, 1]
            if ranges[size, 1] - ranges[size, 0] == stop - start:  # one list, which is read once
                scales[size, 0], ranges[size, 3] = rarities[size], start
            size += rarities[size] > 0
    total, n_slots = 1e-9, 8
    for word in range(size):
        total += rarities[word]
    while n_slots < 48 * (2 * size + len(akin)):
        n_slots *= 2
    weights, is_marked, follows = (
        np.empty(size, np.float32),
        np.empty(size, np.bool_),
        np.empty(size, np.int64),
    )
    for word in range(size):
        flags = tokens.flags[words[word]]
        weights[word], follows[word] = rarities[word] / total, -1
        is_marked[word] = flags & (CAPITAL | OPENS) == CAPITAL or flags & NUMBER != 0
        for field in range(2):
            scales[word, field] /= total * LEVELS
    table, meanings = np.zeros(n_slots, np.uint64), np.empty(n_slots, np.int64)
    ranges, scales, rarities, names = (
        ranges[:size],
        scales[:size],
        rarities[:size],
        np.empty((_MOST_NAMES, 7)),
    )
    groups = Groups(ranges, scales, weights, rarities, is_marked, follows, table, meanings, names)
    _enter(groups, tokens, words[:size], akin)
    names = names[: _find_names(groups, tokens, name_terms, keys, n_about)]
    return Groups(ranges, scales, weights, rarities, is_marked, follows, table, meanings, names)


@inner_kernel
def _range_of(postings: TermPostings, term: np.uint32) -> tuple[Int, Int]:
    at = _number_of(postings.keys, term) if len(postings.keys) else -1
    return postings.offsets[max(at, 0)], postings.offsets[at + 1]


_rarity = inner_kernel(rarity)


@inner_kernel
def meaning_of(table: np.ndarray, meanings: np.ndarray, term: np.uint32, family: np.uint32) -> int:
    """2 × the question's word that a token matches, plus 1 if the match is loose; or -1."""
    slot, loose = slot_of(table, hashed(term)), slot_of(table, hashed(family))
    if table[slot]:
        return int(meanings[slot])
    return int(meanings[loose] | 1) if table[loose] else -1


@inner_kernel
def _enter(groups: Groups, tokens: Tokens, words: np.ndarray, akin: np.ndarray) -> None:
    """Fills the hash table and `follows`. Exact terms are entered last, to replace loose ones."""
    table, meanings = groups.table, groups.meanings
    for at in range(len(akin) + 2 * len(words)):
        if at < len(akin):
            term, meaning = akin[at, 1], -1
            for word in range(len(words)):
                meaning = 2 * word + 1 if tokens.terms[words[word]] == akin[at, 0] else meaning
        else:
            is_exact, word = divmod(at - len(akin), len(words))
            term = (tokens.terms if is_exact else tokens.families)[words[word]]
            meaning = 2 * word + 1 - is_exact
            meaning = meaning if is_exact or not tokens.flags[words[word]] & CHARACTER else -1
        if meaning >= 0:
            slot = slot_of(table, hashed(term))
            table[slot], meanings[slot] = hashed(term), meaning
    before = -1
    for token in range(len(tokens.terms)):
        if not tokens.flags[token] & STOP:
            word = meaning_of(table, meanings, tokens.terms[token], tokens.families[token]) >> 1
            if word >= 0:
                groups.follows[word] = before
            before = word


@inner_kernel
def _number_of(keys: np.ndarray, key: np.unsignedinteger) -> int:
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low if keys[low] == key else -1


@inner_kernel
def _find_names(
    groups: Groups, tokens: Tokens, words: np.ndarray, keys: np.ndarray, n_about: np.ndarray
) -> int:
    names, flags, count = groups.names, tokens.flags, 0
    for start in range(len(words) if len(keys) else 0):
        key, mass, marked, n_words = np.uint64(0), 0.0, 0.0, 0
        for token in range(start, min(len(words), start + MOST_WORDS)):
            key = extended(key, words[token])
            if not flags[token] & STOP:
                meaning = meaning_of(
                    groups.table, groups.meanings, tokens.terms[token], tokens.families[token]
                )
                mass += groups.weights[meaning >> 1] if meaning >= 0 else 0
                marked += flags[token] & (CAPITAL | NUMBER) != 0
                n_words += 1
            name = _number_of(keys, key)
            if (name < 0 or not n_about[name]) and 3 <= marked == token + 1 - start <= 4:
                short = _number_of(keys, first_and_last(words, start, token))
                name = short if short >= 0 and n_about[short] else name
            is_a_word = token > start or (n_words > 0 and not flags[start] & CHARACTER)
            if name >= 0 and is_a_word and count < len(names):
                row = names[count]
                row[NAME], row[START], row[STOP_AT] = name, start, token + 1
                row[MASS], row[MARKED] = min(mass, 1), marked / max(n_words, 1)
                count += 1
    for found in names[:count]:
        found[OUTER] = found[OUTER_SUBJECT] = 1
        for other in names[:count]:
            holds = other[START] <= found[START] and found[STOP_AT] <= other[STOP_AT]
            if holds and other[STOP_AT] - other[START] > found[STOP_AT] - found[START]:
                found[OUTER] = 0
                found[OUTER_SUBJECT] *= not (
                    n_about[int(other[NAME])] and other[MASS] > found[MASS]
                )
    return count
