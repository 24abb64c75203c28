"""The hashed keys under which a folded name is filed, and by which it is sought.

These hashes are part of the saved format.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from kg_retriever.graph.runs import first_above
from kg_retriever.support.jit import Int, heavy_kernel, kernel, local_kernel

WHOLE = 1  # the name without its spaces, so that "Spider-Man" is "Spiderman"
WORD = 2  # each word
GRAM = 4  # each run of four bytes, for typos
NEAR = 8  # a short name less any one byte, since one typo can spoil all its grams
ALL = WHOLE | WORD | GRAM | NEAR

SHORT_NAME = 9
LONGEST_ACRONYM = 6  # letters of five bits each
_LONG_NAME = 200  # longer text is prose, and is found by its words alone


def ranges_of(
    texts: Sequence[str], kinds: int, keys: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each key of each folded text in turn, its `bounds` among the ascending `keys`."""
    encoded = [text.encode() for text in texts]
    offsets = np.fromiter(accumulate(map(len, encoded), initial=0), np.int64, len(encoded) + 1)
    offsets.setflags(write=False)  # as a column's are, so that one kernel serves both
    return _ranges(offsets, np.frombuffer(b"".join(encoded), np.uint8), kinds, keys, bounds)


@local_kernel
def _ranges(
    offsets: np.ndarray, data: np.ndarray, kinds: int, keys: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    packed = packed_keys(offsets, data, kinds, np.int64(0))
    starts, stops = np.empty(len(packed), np.int64), np.empty(len(packed), np.int64)
    for i in range(len(packed)):
        key = np.int64(packed[i] >> np.uint64(32))
        after = first_above(keys, np.int64(0), len(keys), key)
        is_there = int(after > 0 and keys[after - 1] == key)
        starts[i], stops[i] = bounds[after - is_there], bounds[after]
    return starts, stops


@heavy_kernel
def packed_keys(offsets: np.ndarray, data: np.ndarray, kinds: int, first_row: Int) -> np.ndarray:
    """Each key in the high half of a uint64, and the row of its text in the low half."""
    packed = np.empty(2 * len(data) + (SHORT_NAME + 4) * len(offsets), np.uint64)
    scratch = np.empty(_LONG_NAME + 2, np.uint8)
    return packed[: _write_keys(offsets, data, kinds, first_row, scratch, packed)]


@kernel
def _key(data: np.ndarray, start: Int, stop: Int, skip: Int, kind: Int, row: Int) -> np.uint64:
    state = np.uint64(0xCBF29CE484222325) + np.uint64(kind)  # FNV-1a
    for at in range(start, stop):
        if at != skip:
            state = (state ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
    state = (state ^ (state >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (state & np.uint64(0xFFFFFFFF00000000)) | np.uint64(row)


@kernel
def _write_keys(
    offsets: np.ndarray,
    data: np.ndarray,
    kinds: int,
    first_row: Int,
    squeezed: np.ndarray,
    out: np.ndarray,
) -> int:
    count = 0
    for text in range(len(offsets) - 1):
        row = first_row + text
        squeezed[0] = 2  # marks the start, as 3 marks the end
        length = np.int64(1)
        word_start = offsets[text]
        for at in range(offsets[text], offsets[text + 1] + 1):
            if at == offsets[text + 1] or data[at] == 32:
                if kinds & WORD and at > word_start:
                    out[count] = _key(data, word_start, at, np.int64(-1), np.int64(WORD), row)
                    count += 1
                word_start = at + 1
            elif length <= _LONG_NAME:
                squeezed[length] = data[at]
                length += 1
        squeezed[length] = 3
        one, none = np.int64(1), np.int64(-1)
        if kinds & WHOLE:
            out[count] = _key(squeezed, one, length, none, np.int64(WHOLE), row)
            count += 1
        if kinds & GRAM and length <= _LONG_NAME:
            for at in range(length - 2):
                out[count] = _key(squeezed, at, at + 4, none, np.int64(GRAM), row)
                count += 1
        if kinds & NEAR and 3 <= length - 1 <= SHORT_NAME:
            for skip in range(length):  # skipping place 0 keeps the whole name
                out[count] = _key(squeezed, one, length, skip, np.int64(NEAR), row)
                count += 1
    return count


def acronym_key(letters: str) -> int:
    key = 0
    for letter in letters:
        key = key << 5 | ord(letter) & 31
    return key


def packed_acronyms(
    offsets: np.ndarray, data: np.ndarray, small_words: Iterable[str]
) -> np.ndarray:
    """Ascending: the key of each name of several words, in the high half, and its row."""
    packed = np.empty(len(offsets) - 1, np.int64)
    skipped = np.array([acronym_key(word) for word in small_words], np.int64)
    return np.sort(packed[: _write_acronyms(offsets, data, skipped, packed)])


@kernel
def _write_acronyms(
    offsets: np.ndarray, data: np.ndarray, skipped: np.ndarray, out: np.ndarray
) -> int:
    count = 0
    for row in range(len(offsets) - 1):
        key = letters = word = length = initial = 0
        for at in range(offsets[row], offsets[row + 1] + 1):
            if at < offsets[row + 1] and data[at] != 32:
                initial = initial if length else int(data[at])
                word, length = word << 5 | data[at] & 31, length + 1
                continue
            is_small = False
            for small in skipped:
                is_small |= length < 4 and word == small
            if not is_small:
                key = key << 5 | initial & 31
                letters += 1 if 97 <= initial <= 122 else LONGEST_ACRONYM
            word = length = 0
        if 2 <= letters <= LONGEST_ACRONYM:
            out[count] = key << 32 | row
            count += 1
    return count
