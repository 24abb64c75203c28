"""The acronym of every name, as a number. It is worked out on first use, and is not saved."""

from collections.abc import Iterable

import numpy as np

from kg_retriever.support.jit import kernel

LONGEST = 6  # letters of five bits each


def key_of(letters: str) -> int:
    key = 0
    for letter in letters:
        key = key << 5 | ord(letter) & 31
    return key


def packed_keys(offsets: np.ndarray, data: np.ndarray, small_words: Iterable[str]) -> np.ndarray:
    """Ascending: the key of each name of several words, in the high half, and its row."""
    packed = np.empty(len(offsets) - 1, np.int64)
    skipped = np.array([key_of(word) for word in small_words], np.int64)
    return np.sort(packed[: _write_keys(offsets, data, skipped, packed)])


@kernel
def _write_keys(offsets: np.ndarray, data: np.ndarray, skipped: np.ndarray, out: np.ndarray) -> int:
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
                letters += 1 if 97 <= initial <= 122 else LONGEST
            word = length = 0
        if 2 <= letters <= LONGEST:
            out[count] = key << 32 | row
            count += 1
    return count
