"""The features of adding a passage to a tree: the words that it adds, and how the two are linked.

The tree "leads" to a passage if it mentions that passage's subject. The passage "follows" if it
mentions a subject of the tree. Otherwise it may "share" a name. A link's "cue" is the rarest word
of the question that stands right beside the name. "Rivals" are passages with the same subject.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages.expansion import MOST_MENTIONS, Pool, is_asked, name_rarity
from kg_retriever.evidence.passages.groups import (
    AKIN,
    MARKED,
    MASS,
    OUTER_SUBJECT,
    START,
    STOP_AT,
    Groups,
    meaning_of,
)
from kg_retriever.evidence.passages.own_features import MOST_TOKENS
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, OPENING, WHOLE, hashed, slot_of
from kg_retriever.question.language.tokens import CAPITAL, NUMBER, OPENS, STOP
from kg_retriever.support.jit import Int, allocating_kernel, inner_kernel

OF_WORDS = (
    *("tree_covers", "tree_lacks_marked", "gain", "new_words", "new_marked", "new_share"),
    *("rarest_new", "words_again", "tree_subjects", "new_subject", "same_subject"),
)
OF_LINKS = (
    *("leads", "leads_rarity", "leads_rivals", "leads_is_whole", "leads_by_last", "leads_early"),
    *("leads_cue", "leads_sentence", "follows", "follows_is_whole", "follows_cue"),
    *(
        "follows_sentence",
        "shares",
        "shares_sum",
        "shares_cue",
        "shares_sentence",
        "shares_own_cue",
    ),
    *("shares_own_sentence", "asked_link", "asked_shared", "is_twin"),
    *("shares_early", "shares_own_early", "shares_length", "leads_length"),
)
OF_TERMS = (
    "subject_in_tree",
    "subject_in_tree_rarity",
    "tree_subject_in_it",
    "rare_words",
    "rare_names",
)
GROWTH = OF_WORDS + OF_LINKS + OF_TERMS
_RARE = 64  # a shared word is a link if fewer passages than this have it
_BEFORE, _AFTER, _REACH = 4, 2, 40  # tokens around a mention


class TreeContents(NamedTuple):
    """A tree's names and terms, in hash tables."""

    names: np.ndarray
    # For each name: whether it is a subject, whether it is ever written in full, the last passage
    # of the tree that has it, how early it stands, its cue, and the weight of its sentence.
    of_names: np.ndarray
    terms: np.ndarray
    # For each term: its rarity, its share of a subject, and the last candidate that had it.
    of_terms: np.ndarray


@allocating_kernel
def measure_growth(
    index: PassageIndex,
    groups: Groups,
    pool: Pool,
    about: np.ndarray,
    trees: np.ndarray,
    pairs: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fills `out` with the features `GROWTH` of `pairs`, which are sorted by tree."""
    cover = np.empty(len(groups.weights), np.float32)
    size = 16
    for members in trees:
        room = 0
        for member in members:
            row = pool.rows[member]
            n_tokens = index.tokens.offsets[2 * row + 2] - index.tokens.offsets[2 * row]
            n_mentions = index.names.offsets[row + 1] - index.names.offsets[row]
            room += max(min(n_tokens, MOST_TOKENS), min(n_mentions, MOST_MENTIONS))
        while size < 3 * room:
            size *= 2
    held = TreeContents(
        np.empty(size, np.uint64),
        np.empty((size, 6), np.float32),
        np.empty(size, np.uint64),
        np.empty((size, 3), np.float32),
    )
    tree = -1
    words, names = len(OF_WORDS), len(OF_WORDS) + len(OF_LINKS)
    for pair in range(len(pairs)):
        if pairs[pair, 0] != tree:
            tree = pairs[pair, 0]
            _hold(index, groups, pool, trees[tree], held)
            for word in range(len(cover)):
                cover[word] = 0
                for member in trees[tree]:
                    cover[word] = max(cover[word], pool.scores[member, word])
        entry = pairs[pair, 1]
        row = pool.rows[entry]
        _of_words(groups, cover, pool.scores[entry], about, trees[tree], entry, out[:words, pair])
        _of_links(index, groups, held, row, len(trees[tree]), out[words:names, pair])
        _of_terms(index, held, row, out[names:, pair])


@inner_kernel
def _around(index: PassageIndex, groups: Groups, row: Int, mention: Int) -> tuple[float, float]:
    """A mention's cue, and the weight of the question's words in its sentence."""
    offsets, terms, families, flags = index.tokens
    start = offsets[2 * row] + index.names.starts[mention]
    stop = start + index.names.lengths[mention]
    first, end = start, stop
    while start - first < _REACH and not flags[first] & OPENS:
        first -= 1
    while end < min(offsets[2 * row + 2], stop + _REACH) and not flags[end] & OPENS:
        end += 1
    cue, weight, seen = 0.0, 0.0, 0
    for token in range(first, end):
        meaning = meaning_of(groups.table, groups.meanings, terms[token], families[token])
        if meaning >= 0 and not (flags[token] & STOP or start <= token < stop):
            word, strength = meaning >> 1, AKIN if meaning & 1 else 1.0
            if start - _BEFORE <= token < stop + _AFTER and not groups.is_marked[word]:
                cue = max(cue, strength * np.sqrt(groups.rarities[word]))
            weight += strength * groups.weights[word] * (not seen >> (word & 63) & 1)
            seen |= 1 << (word & 63)
    return cue, weight


@inner_kernel
def _hold(
    index: PassageIndex, groups: Groups, pool: Pool, members: np.ndarray, held: TreeContents
) -> None:
    names, (offsets, terms, families, flags) = index.names, index.tokens
    for slot in range(len(held.names)):
        held.names[slot] = held.terms[slot] = 0
    for number in range(len(members)):
        row = pool.rows[members[number]]
        first = offsets[2 * row]
        for token in range(first, min(offsets[2 * row + 2], first + MOST_TOKENS)):
            if flags[token] & STOP:
                continue
            key = hashed(terms[token])
            slot = slot_of(held.terms, key)
            if not held.terms[slot]:
                meaning = meaning_of(groups.table, groups.meanings, terms[token], families[token])
                is_unasked = meaning < 0 or meaning & 1  # the question's own words link nothing
                held.terms[slot], record = key, held.of_terms[slot]
                record[0], record[1], record[2] = (
                    is_unasked / np.sqrt(max(index.holders[token] - 1, 1)),
                    0,
                    0,
                )
        for at in range(
            names.offsets[row], min(names.offsets[row + 1], names.offsets[row] + MOST_MENTIONS)
        ):
            name, role, start = names.names[at], names.roles[at], names.starts[at]
            for token in range(start, start + names.lengths[at] if role <= OPENING else 0):
                slot = slot_of(held.terms, hashed(terms[first + token]))
                if held.terms[slot]:
                    held.of_terms[slot, 1] = max(held.of_terms[slot, 1], 1 / names.lengths[at])
            if names.holder_offsets[name + 1] - names.holder_offsets[name] < 2:
                continue
            key = hashed(np.int64(name))
            slot = slot_of(held.names, key)
            record = held.of_names[slot]
            for column in range(0 if held.names[slot] else len(record)):
                record[column] = 0
            held.names[slot] = key
            if role < WHOLE:
                record[0] = max(record[0], 1 if role <= OPENING else 0.7)
            else:
                cue, sentence = _around(index, groups, row, at)
                record[1], record[3] = (
                    max(record[1], 1.0 * (role == WHOLE)),
                    max(record[3], 1 / np.sqrt(1 + start / 10)),
                )
                record[4], record[5] = max(record[4], cue), max(record[5], sentence)
            record[2] = number + 1


@inner_kernel
def _of_words(
    groups: Groups,
    cover: np.ndarray,
    scores: np.ndarray,
    about: np.ndarray,
    members: np.ndarray,
    entry: Int,
    out: np.ndarray,
) -> None:
    covers = lacks_marked = gain = new = new_marked = rarest = again = 0.0
    for word in range(len(cover)):
        weight, is_new = groups.weights[word], scores[word] > 0 and cover[word] == 0
        covers += weight * (cover[word] > 0)
        lacks_marked += weight * (cover[word] == 0 and groups.is_marked[word])
        gain += max(scores[word] - cover[word], 0)
        new += weight * is_new
        new_marked += weight * (is_new and groups.is_marked[word])
        rarest = max(rarest, groups.rarities[word] * is_new)
        again += weight * (scores[word] > 0 and cover[word] > 0)
    names, subject = groups.names, about[entry]
    subjects = same = 0.0
    for member in members:
        other = about[member]
        if other >= 0:
            subjects += names[other, OUTER_SUBJECT] * names[other, MARKED]
            if subject >= 0 and max(names[subject, START], names[other, START]) < min(
                names[subject, STOP_AT], names[other, STOP_AT]
            ):
                same = 1.0
    new_subject = 0.0
    if subject >= 0:
        new_subject = np.sqrt(names[subject, MASS]) * names[subject, OUTER_SUBJECT] * (1 - same)
    values = (
        *(covers, lacks_marked, gain, new, new_marked, new / (1.05 - covers), rarest, again),
        *(subjects, new_subject, same),
    )
    for feature in range(len(values)):
        out[feature] = values[feature]


@inner_kernel
def _of_links(
    index: PassageIndex,
    groups: Groups,
    held: TreeContents,
    row: Int,
    n_members: Int,
    out: np.ndarray,
) -> None:
    """Writes the features `OF_LINKS`, for the strongest link of each kind."""
    names = index.names
    leads = follows = shares = shares_sum = asked_link = asked_shared = is_twin = 0.0
    leading = following = shared = leading_slot = shared_slot = -1
    first = names.offsets[row]
    for at in range(first, min(names.offsets[row + 1], first + MOST_MENTIONS)):
        name, role = np.int64(names.names[at]), names.roles[at]
        slot = slot_of(held.names, hashed(np.int64(name)))
        if not held.names[slot]:
            continue
        in_tree, rarity = held.of_names[slot], name_rarity(names, name)
        subject = (role < WHOLE) * (1 if role <= OPENING else 0.7)
        whole = (0.5 + 0.5 * in_tree[1]) * (0.5 if role == INNER else 1)
        if subject and in_tree[0]:
            is_twin = max(is_twin, subject * in_tree[0])
        elif is_asked(groups, name):
            asked_link = max(asked_link, max(subject, in_tree[0]) * whole * np.sqrt(rarity))
            asked_shared = max(asked_shared, rarity * whole)
        elif subject:
            strength = subject * whole * (1 + rarity) / 2
            if strength > leads:
                leads, leading, leading_slot = strength, at, slot
        elif in_tree[0]:
            strength = in_tree[0] * (0.5 if role == INNER else 1) * np.sqrt(rarity)
            if strength > follows:
                follows, following = strength, at
        else:
            strength = (
                rarity
                * whole
                * (1 + in_tree[4] + in_tree[5])
                * (1 if names.lengths[at] > 1 else 0.7)
            )
            shares_sum += (rarity * whole) ** 2 * (in_tree[2] > 0)
            if strength > shares:
                shares, shared, shared_slot = strength, at, slot
    out[:] = 0
    if leading >= 0:
        name, in_tree = np.int64(names.names[leading]), held.of_names[leading_slot]
        out[0], out[1], out[2] = leads, name_rarity(names, name), np.log(names.n_about[name])
        out[3], out[4], out[5], out[6], out[7] = (
            in_tree[1],
            in_tree[2] == n_members,
            in_tree[3],
            in_tree[4],
            in_tree[5],
        )
    if following >= 0:
        out[8], out[9] = follows, names.roles[following] == WHOLE
        out[10], out[11] = _around(index, groups, row, following)
    if shared >= 0:
        in_tree = held.of_names[shared_slot]
        out[12], out[13] = shares / (1 + in_tree[4] + in_tree[5]), np.log1p(shares_sum)
        out[14], out[15] = in_tree[4], in_tree[5]
        out[16], out[17] = _around(index, groups, row, shared)
    out[18], out[19], out[20] = asked_link, asked_shared, is_twin
    if shared >= 0:
        out[21], out[22] = held.of_names[shared_slot, 3], 1 / np.sqrt(1 + names.starts[shared] / 10)
        out[23] = min(names.lengths[shared], 3)
    if leading >= 0:
        out[24] = min(names.lengths[leading], 3)


@inner_kernel
def _of_terms(index: PassageIndex, held: TreeContents, row: Int, out: np.ndarray) -> None:
    """Links by single rare words, for names that are spelled in two ways or have no capitals."""
    names, (offsets, terms, _, flags) = index.names, index.tokens
    first = offsets[2 * row]
    in_tree = in_tree_rarity = 0.0
    for at in range(names.offsets[row], names.offsets[row + 1]):
        if names.roles[at] >= WHOLE:
            break
        if names.roles[at] <= OPENING:
            n_words, n_held, rarity = 0, 0, 0.0
            for token in range(
                first + names.starts[at], first + names.starts[at] + names.lengths[at]
            ):
                if not flags[token] & STOP:
                    slot = slot_of(held.terms, hashed(terms[token]))
                    n_words += 1
                    if held.terms[slot]:
                        n_held += 1
                        rarity += held.of_terms[slot, 0] * (held.of_terms[slot, 1] == 0)
            in_tree = max(in_tree, n_held / max(n_words, 1))
            in_tree_rarity = max(in_tree_rarity, rarity * n_held / max(n_words, 1))
    subject = rare_words = rare_names = 0.0
    table, of_terms = held.terms, held.of_terms
    for token in range(first, min(offsets[2 * row + 2], first + MOST_TOKENS)):
        if 1 < index.holders[token] < _RARE:
            slot = slot_of(table, hashed(terms[token]))
            if table[slot] and of_terms[slot, 2] != row + 1:
                rarity, of_terms[slot, 2] = of_terms[slot, 0], row + 1
                subject += of_terms[slot, 1] * np.sqrt(rarity)
                rare_words += rarity**2
                rare_names += rarity**2 * (flags[token] & (CAPITAL | NUMBER) != 0)
    out[0], out[1], out[2] = in_tree, np.log1p(in_tree_rarity), subject
    out[3], out[4] = np.log1p(rare_words), np.log1p(rare_names)
