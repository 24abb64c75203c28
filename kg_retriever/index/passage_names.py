"""The names by which passages are linked, found with no model.

A name is a title, the opening of a text, a run of capitalised words, or a hyphenated word. Once it
is known from any passage, it is sought in all of them, so a script needs no capitals to name a
title.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.index.term_postings import run_starts
from kg_retriever.question.language.tokens import (
    BRACKETED,
    CAPITAL,
    CHARACTER,
    COPULA,
    GLUED,
    NUMBER,
    OPENS,
    PARTED,
    QUOTED,
    SMALL,
    STOP,
    Tokens,
)
from kg_retriever.support.jit import Int, inner_kernel, kernel, lean_kernel

# How a passage has a name. With the first four it is the passage's subject: its title, its opening
# words, a title up to its comma, or the first and last word of either. The other two are mentions:
# of the whole name, or within a longer one.
TITLE, OPENING, SHORT_FORM, FIRST_AND_LAST, WHOLE, INNER = range(6)
MOST_WORDS = 16
_LONGEST_OPENING = 9
_MOST_SUBJECTS = 64  # of one passage

Text = tuple[np.ndarray, np.ndarray, np.ndarray]  # the tokens' offsets, `name_words` and flags
Found = tuple[np.ndarray, np.ndarray]  # keys, and spans: passage, start, length and role


class PassageNames(NamedTuple):
    keys: np.ndarray  # uint64 hashes, ascending: a name's number is its index here
    n_about: np.ndarray  # int32: the passages that are about it
    # Each name's passages, those about it first.
    holder_offsets: np.ndarray
    holders: np.ndarray
    # Each passage's mentions: the name, its first token and their number, and its role.
    offsets: np.ndarray
    names: np.ndarray
    starts: np.ndarray  # int32, from the passage's first token
    lengths: np.ndarray  # uint8, as is the next
    roles: np.ndarray

    @classmethod
    def build(cls, tokens: Tokens) -> PassageNames:
        """`tokens` has two texts for each passage: its title and its body."""
        words, n_passages = name_words(tokens), len(tokens.offsets) // 2
        text = tokens.offsets, words, tokens.flags
        keys, spans = _filled(_propose, len(words) // 3, text)
        distinct, numbers = np.unique(keys, return_inverse=True)
        is_subject = np.zeros(len(distinct), np.bool_)
        is_subject[numbers[spans[:, 3] <= OPENING]] = True
        size = 1 << int(2 * spans[:, 2].sum() + 2).bit_length()
        table = np.zeros(size, np.uint64), np.empty(size, np.int32)
        _enter(text, spans, numbers, table)
        subjects = np.column_stack((spans, numbers.astype(np.int32)))[spans[:, 3] < WHOLE]
        found, spans = _filled(_find, len(words) // 2, text, (*table, is_subject), subjects)
        names, (rows, starts, lengths, roles) = found.astype(np.int64), spans.T

        # Each name and passage once, as a subject if it is ever one. Packed bits sort fastest.
        pairs = np.sort((names << 32 | rows) << 1 | (roles >= WHOLE))
        pairs = pairs[run_starts(pairs >> 1)]
        name, row, is_a_mention = pairs >> 33, pairs >> 1 & 0xFFFFFFFF, pairs & 1
        return cls(
            frozen(distinct),
            frozen(np.bincount(name[is_a_mention == 0], minlength=len(distinct)), np.int32),
            offsets_of(np.bincount(name, minlength=len(distinct))),
            frozen(np.sort((name << 1 | is_a_mention) << 32 | row), np.int32),
            offsets_of(np.bincount(rows, minlength=n_passages)),
            *(frozen(column, np.int32) for column in (names, starts)),
            *(frozen(column, np.uint8) for column in (lengths, roles)),
        )


def name_words(tokens: Tokens) -> np.ndarray:
    return frozen(np.where(tokens.flags & CHARACTER, tokens.families, tokens.terms))


def _filled(fill: Callable[..., int], room: int, *arguments: object) -> Found:
    """Runs a kernel that writes what it finds, and again with more room if it needs that."""
    while True:
        keys, spans = np.empty(room + 1, np.uint64), np.empty((room + 1, 4), np.int32)
        if (count := fill(*arguments, (keys, spans))) <= room:
            return keys[:count], spans[:count]
        room = count


@inner_kernel
def extended(key: np.uint64, word: np.uint32) -> np.uint64:
    """The hash of a name, given that of its words so far. It is 0 only for no words."""
    key = (key ^ (key >> np.uint64(31)) ^ np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
    return key + np.uint64(0x632BE59BD9B4E019) | np.uint64(1)


@inner_kernel
def hashed(number: Int) -> np.uint64:
    return np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)


@inner_kernel
def first_and_last(words: np.ndarray, first: Int, last: Int) -> np.uint64:
    return extended(extended(np.uint64(0), words[first]), words[last])


@inner_kernel
def _put(out: Found, count: Int, key: np.uint64, span: tuple) -> np.int64:
    """Appends a key and its span. If the arrays are full, it only counts them."""
    (keys, spans), at = out, min(count, len(out[0]) - 1)
    keys[at] = key
    for column in range(4):
        spans[at, column] = span[column]
    return np.int64(count + 1)


@inner_kernel
def _key_of(words: np.ndarray, start: Int, stop: Int) -> np.uint64:
    key = np.uint64(0)
    for token in range(start, stop):
        key = extended(key, words[token])
    return key


@inner_kernel
def _run_end(flags: np.ndarray, start: Int, end: Int, gaps: Int) -> Int:
    """Where a run of capitalised or hyphenated words stops. With `gaps`, it also takes in numbers,
    and that many small words at a time, as in "Bank of the West"."""
    stop = token = start + 1
    while token < min(end, start + MOST_WORDS) and not flags[token] & (PARTED | QUOTED):
        if flags[token] & (CAPITAL | GLUED) or (gaps and token == stop and flags[token] & NUMBER):
            stop = token + 1
        elif not flags[token] & SMALL or flags[token] & COPULA or token - stop >= gaps:
            break
        token += 1
    return stop


@inner_kernel
def _opens_a_run(flags: np.ndarray, token: Int, end: Int) -> bool:
    if token + 1 < end and flags[token + 1] & (GLUED | PARTED) == GLUED:
        return True
    return bool(flags[token] & (CAPITAL | STOP) == CAPITAL)


@inner_kernel
def _subjects(flags: np.ndarray, first: Int, body: Int, end: Int, found: np.ndarray) -> int:
    """Writes the passage's subjects as rows of start, stop and role, and returns their number."""
    count, start = 0, first
    while start < body and count < _MOST_SUBJECTS - 8:  # each heading, without its brackets
        stop = start + 1
        while stop < body and not flags[stop] & (OPENS | BRACKETED):
            stop += 1
        if not flags[start] & BRACKETED or start == first:
            found[count, 0], found[count, 1], found[count, 2] = start, stop, TITLE
            count += 1
            for token in range(start + 1, stop):
                if flags[token] & PARTED:
                    found[count, 0], found[count, 1], found[count, 2] = start, token, SHORT_FORM
                    count += 1
                    break
        start = stop
    start = body + (end - body > 1 and flags[body] & STOP != 0 and flags[body] & SMALL == 0)
    if start < end and flags[start] & (CAPITAL | NUMBER):
        stop = _run_end(flags, start, end, np.int64(2))
        found[count, 0], found[count, 1], found[count, 2] = start, stop, OPENING
        count += 1
    for token in range(body + 1, min(end, body + _LONGEST_OPENING + 1)):  # "X is a", "X (born"
        if flags[token] & (COPULA | BRACKETED):
            if token > start and not (count and found[count - 1, 1] == token):
                found[count, 0], found[count, 1], found[count, 2] = body, token, OPENING
                count += 1
            break
        if flags[token] & OPENS:
            break
    for row in range(count):
        start, stop, role = found[row]
        if stop - start > 1 and flags[start] & STOP:  # "The Trial" is also "Trial"
            found[count, 0], found[count, 1], found[count, 2] = start + 1, stop, max(role, OPENING)
            count += count < _MOST_SUBJECTS - 1
    return count


@kernel
def _propose(text: Text, out: Found) -> int:
    """Finds the names themselves: every subject, and every run of capitalised words."""
    offsets, words, flags = text
    count, subjects = np.int64(0), np.empty((_MOST_SUBJECTS, 3), np.int64)
    for row in range(len(offsets) // 2):
        first, body, end = offsets[2 * row], offsets[2 * row + 1], offsets[2 * row + 2]
        for number in range(_subjects(flags, first, body, end, subjects)):
            start, stop, role = subjects[number]
            stop = min(stop, start + MOST_WORDS)
            span = (np.int64(row), start - first, stop - start, role)
            count = _put(out, count, _key_of(words, start, stop), span)
            # "Ada Mary Quill" is also "Ada Quill" and "Mary Quill", even with a nickname between.
            last = start
            while last + 1 < stop and flags[last + 1] & (CAPITAL | PARTED) == CAPITAL:
                last += 1
            for token in range(start, last if last - start > 1 and role <= OPENING else start):
                key = first_and_last(words, token, last)
                span = (np.int64(row), token - first, last + 1 - token, np.int64(FIRST_AND_LAST))
                count = _put(out, count, key, span)
        start = first
        while start < end:
            stop = start + 1
            if _opens_a_run(flags, start, end):
                stop = _run_end(flags, start, end, np.int64(0))
                far = _run_end(flags, start, end, np.int64(2))
                for each in range(stop, far + 1, max(far - stop, 1)):  # both, if they differ
                    if each - start > 1 or not flags[start] & OPENS:
                        span = (np.int64(row), start - first, each - start, np.int64(WHOLE))
                        count = _put(out, count, _key_of(words, start, each), span)
            start = stop
    return int(count)


@inner_kernel
def slot_of(table: np.ndarray, key: np.uint64) -> int:
    """Where the key is, or would go, in a hash table whose size is a power of two."""
    slot = np.int64(key >> np.uint64(24)) & (len(table) - 1)
    while table[slot] != key and table[slot] != 0:
        slot = (slot + 1) & (len(table) - 1)
    return int(slot)


@lean_kernel
def _enter(text: Text, spans: np.ndarray, numbers: np.ndarray, out: tuple) -> None:
    """Fills a hash table with each name's number, and with -1 for each prefix of a name."""
    (offsets, words, _), (table, values) = text, out
    for at in range(len(spans)):
        start, length = offsets[2 * spans[at, 0]] + spans[at, 1], spans[at, 2]
        key = np.uint64(0)
        for token in range(start, start + length):
            if spans[at, 3] == FIRST_AND_LAST and start < token < start + length - 1:
                continue
            key = extended(key, words[token])
            slot = slot_of(table, key)
            if table[slot] == 0:
                table[slot], values[slot] = key, -1
        values[slot] = numbers[at]


@lean_kernel
def _find(text: Text, known: tuple, subjects: np.ndarray, out: Found) -> int:
    """Finds each passage's mentions of the `known` names. Its `subjects` are written first."""
    (offsets, words, flags), (table, values, is_subject) = text, known
    count, subject = np.int64(0), 0
    span: tuple
    for row in range(len(offsets) // 2):
        first, body, end = offsets[2 * row], offsets[2 * row + 1], offsets[2 * row + 2]
        while subject < len(subjects) and subjects[subject, 0] == row:
            _, start, length, role, name = subjects[subject]
            span = (np.int64(row), np.int64(start), np.int64(length), np.int64(role))
            count = _put(out, count, np.uint64(name), span)
            subject += 1
        has_capitals = False
        for token in range(body, end):
            has_capitals |= flags[token] & (CAPITAL | OPENS) == CAPITAL
        reach = first  # where the longest name so far stops
        for start in range(first, end):
            key, longest = np.uint64(0), -1
            is_marked = _opens_a_run(flags, start, end)
            last_stop = min(body if start < body else end, start + MOST_WORDS)
            for stop in range(start + 1, last_stop + 1):
                key = extended(key, words[stop - 1])
                slot = slot_of(table, key)
                if table[slot] == 0:
                    break
                name = values[slot]
                if name < 0 or (stop - start == 1 and flags[start] & (STOP | CHARACTER)):
                    continue
                if is_marked or is_subject[name] or (stop - start > 1 and not has_capitals):
                    span = (np.int64(row), start - first, stop - start, np.int64(INNER))
                    count = _put(out, count, np.uint64(name), span)
                    longest = stop
            if longest > reach:
                reach = longest
                is_written_so = is_marked or flags[start] & (CAPITAL | NUMBER) or not has_capitals
                if is_written_so:
                    out[1][min(int(count), len(out[0])) - 1, 3] = WHOLE
                if is_marked and 2 < longest - start < 5:  # "Ada M. Quill" may be "Ada Quill"
                    slot = slot_of(table, first_and_last(words, start, longest - 1))
                    if table[slot] and values[slot] >= 0:
                        span = (np.int64(row), start - first, longest - start, np.int64(INNER))
                        count = _put(out, count, np.uint64(values[slot]), span)
    return int(count)
