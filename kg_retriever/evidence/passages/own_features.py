"""The features of one passage alone: how well its words and names match a question.

In their names, "mass" is a share of the question's weight, "marked" words have a capital or digit,
"kin" are loose matches, and "about" refers to the name of the question that is the passage's
subject. "about_rivals" counts the passages with that same subject.
"""

from __future__ import annotations

import numpy as np

from kg_retriever.evidence.passages.expansion import MOST_MENTIONS, Pool, name_rarity
from kg_retriever.evidence.passages.groups import (
    AKIN,
    MARKED,
    MASS,
    NAME,
    OUTER,
    OUTER_SUBJECT,
    Groups,
    meaning_of,
)
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import OPENING, TITLE, WHOLE
from kg_retriever.question.language.tokens import OPENS, STOP
from kg_retriever.support.jit import Int, inner_kernel

MOST_TOKENS = 3_000  # that are read of one passage; its BM25 counts them all
OF_WORDS = (
    *("bm25", "covered", "covered_exactly", "covered_marked", "covered_plain", "covered_by_kin"),
    *("in_order", "best_sentence", "first_sentence", "rarest_met", "rarest_missed", "length"),
    *("has_title", "title_asked", "title_mass"),
)
OF_NAMES = (
    *("has_opening", "subject_asked", "subject_mass", "about_by_title", "about_by_opening"),
    *("about_mass", "about_marked", "about_is_outer", "about_is_outer_subject", "about_rivals"),
    *("about_rarity", "names_mass", "names_rarity"),
)
OWN = OF_WORDS + OF_NAMES


@inner_kernel
def measure(
    index: PassageIndex,
    groups: Groups,
    pool: Pool,
    first: Int,
    met: np.ndarray,
    meanings: np.ndarray,
    about: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fills `out` for the pool's entries from `first`, and `about` with each one's subject
    among the question's names. `met` and `meanings` are scratch space."""
    for entry in range(first, pool.size[0]):
        row, size = pool.rows[entry], len(OF_WORDS)
        _of_words(index, groups, row, pool.scores[entry], met, meanings, out[:size, entry])
        about[entry] = _of_names(index, groups, row, meanings, out[size:, entry])


@inner_kernel
def _of_words(
    index: PassageIndex,
    groups: Groups,
    row: Int,
    scores: np.ndarray,
    met: np.ndarray,
    meanings: np.ndarray,
    out: np.ndarray,
) -> None:
    offsets, terms, families, flags = index.tokens
    weights, table, slots, follows = groups.weights, groups.table, groups.meanings, groups.follows
    first, body, end = offsets[2 * row], offsets[2 * row + 1], offsets[2 * row + 2]
    anywhere, in_order, last_sentence, in_title = met[0], met[1], met[2], met[3]
    for word in range(len(weights)):
        anywhere[word] = in_order[word] = last_sentence[word] = in_title[word] = 0
    sentence, n_words, before, n_before, sentence_before = 0, 0, -1, 0, 0
    in_sentence = best = opening = n_title_met = 0.0
    for token in range(first, min(end, first + MOST_TOKENS)):
        at = np.uint64(token)
        sentence += (token >= body) & (flags[at] & OPENS != 0)
        n_words += flags[at] & STOP == 0
        meanings[token - first] = meaning = meaning_of(table, slots, terms[at], families[at])
        if meaning < 0 or flags[at] & STOP:
            continue
        word, strength, number = meaning >> 1, AKIN if meaning & 1 else 1.0, max(sentence, 1)
        anywhere[word] = max(anywhere[word], strength)
        if before >= 0 and n_before == n_words - 1 and follows[word] == before:
            in_order[word] = min(weights[word], weights[before])
        in_sentence *= number == sentence_before
        if last_sentence[word] != number:
            last_sentence[word] = number
            in_sentence += strength * weights[word]
            best, opening = max(best, in_sentence), in_sentence if number == 1 else opening
        if token < body:
            n_title_met += strength
            in_title[word] = strength * weights[word]
        before, n_before, sentence_before = word, n_words, number
    n_title = 0
    for token in range(first, body):
        n_title += flags[token] & STOP == 0
    bm25 = covered = exactly = by_kin = pairs = rarest = missed = title_mass = 0.0
    marked = all_marked = 0.0
    for word in range(len(weights)):
        weight, is_held = weights[word], scores[word] > 0
        bm25 += scores[word]
        covered += weight * is_held
        exactly += weight * (anywhere[word] == 1)
        by_kin += weight * (anywhere[word] > 0 and not is_held)
        marked += weight * (is_held and groups.is_marked[word])
        all_marked += weight * groups.is_marked[word]
        pairs += in_order[word]
        title_mass += in_title[word]
        rarest = max(rarest, groups.rarities[word] * is_held)
        missed = max(missed, groups.rarities[word] * (not is_held))
    length = np.log((end - first + 1) * len(offsets) / (2 * len(terms) + 2))
    values = (
        *(bm25, covered, exactly, marked / (all_marked + 0.02)),
        *((covered - marked) / (1.02 - all_marked), by_kin, pairs, best, opening, rarest, missed),
        *(length, 1.0 * (body > first), n_title_met / max(n_title, 1), title_mass),
    )
    for feature in range(len(values)):
        out[feature] = values[feature]


@inner_kernel
def _of_names(
    index: PassageIndex, groups: Groups, row: Int, meanings: np.ndarray, out: np.ndarray
) -> int:
    names, asked = index.names, groups.names
    first, flags = index.tokens.offsets[2 * row], index.tokens.flags
    has_opening = subject_asked = subject_mass = by_title = by_opening = 0.0
    names_mass = names_rarity = 0.0
    best, seen = -1, 0
    for at in range(
        names.offsets[row], min(names.offsets[row + 1], names.offsets[row] + MOST_MENTIONS)
    ):
        name, role, start = names.names[at], names.roles[at], names.starts[at]
        if role <= OPENING and start + names.lengths[at] <= len(meanings):
            has_opening = max(has_opening, 1.0 * (role == OPENING))
            n_words, n_met, mass = 0, 0, 0.0
            for token in range(start, start + names.lengths[at]):
                n_words += not flags[first + token] & STOP
                if meanings[token] >= 0 and not meanings[token] & 1:
                    n_met += 1
                    mass += groups.weights[meanings[token] >> 1]
            subject_asked = max(subject_asked, n_met / max(n_words, 1))
            subject_mass = max(subject_mass, min(mass, 1))
        for number in range(len(asked)):
            if asked[number, NAME] != name:
                continue
            mass = asked[number, MASS]
            if role < WHOLE:
                by_title = max(by_title, asked[number, OUTER_SUBJECT] * (role == TITLE))
                by_opening = max(by_opening, asked[number, OUTER_SUBJECT] * (role == OPENING))
                best = number if best < 0 or mass > asked[best, MASS] else best
            if asked[number, OUTER] and not seen >> number & 1:
                seen |= 1 << number
                names_mass += mass * asked[number, MARKED]
                names_rarity = max(
                    names_rarity, name_rarity(names, np.int64(name)) * asked[number, MARKED]
                )
    mass = marked = outer = outer_subject = namesakes = rarity = 0.0
    if best >= 0:
        subject = asked[best]
        mass, marked, outer, outer_subject = (
            subject[MASS],
            subject[MARKED],
            subject[OUTER],
            subject[OUTER_SUBJECT],
        )
        namesakes = np.log(names.n_about[int(subject[NAME])])
        rarity = name_rarity(names, np.int64(subject[NAME]))
    values = (
        *(has_opening, subject_asked, subject_mass, by_title, by_opening, mass, marked, outer),
        *(outer_subject, namesakes, rarity, names_mass, names_rarity),
    )
    for feature in range(len(values)):
        out[feature] = values[feature]
    return best
