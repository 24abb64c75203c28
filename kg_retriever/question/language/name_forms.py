"""The ways to write one name, and the signs that two similar names are not one."""

import re
from bisect import bisect
from collections.abc import Sequence

from rapidfuzz.distance import OSA

from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.word_lists import word_list, word_set

# Left out of an acronym, as in "Food and Drug Administration".
SMALL_WORDS = word_set("left out of acronyms")
LEGAL_FORMS = word_set("legal forms")
TITLES = word_set("titles")
_NUMBER_WORDS = word_set("numbers in names")
_DIGITS = re.compile(r"\d+")
ROMAN_NUMERAL = re.compile(r"x{0,3}(ix|iv|v?i{0,3})")
_KEYBOARD_ROWS = word_list("keyboard rows")
_KEYS = {key: (y, x + y / 2) for y, row in enumerate(_KEYBOARD_ROWS) for x, key in enumerate(row)}
_SIMILAR_SOUNDS = word_list("similar sounds")


def split_legal_form(folded: str) -> tuple[str, str]:
    """ "acme inc" is ("acme", "inc"). The form is cut short, so that "incorporated" is "inc"."""
    words, form = folded.split() or [folded], ""
    while len(words) > 1 and words[-1] in LEGAL_FORMS:
        last = words.pop().replace("limited", "ltd")
        form = form or last[:3]
    return " ".join(words), form


def acronym(words: Sequence[str]) -> str:
    return "".join(word[0] for word in words if word not in SMALL_WORDS)


def is_initial(word: str) -> bool:
    return len(word) == 1 and word.isalpha()


def agreeing_given_names(first: Sequence[str], second: Sequence[str]) -> int:
    """How many given names agree, if two names differ only in that one has initials; else 0.

    So it is for "J. K. Rowling", "JK Rowling" and "Joanne Kathleen Rowling". A middle name may be
    missing from either.
    """
    if len(first) < 2 or len(second) < 2 or first[-1] != second[-1] or first == second:
        return 0
    if first[0] != second[0] and min(len(first[0]), len(second[0])) > 3:
        return 0  # neither is an initial, as for nearly all who share a surname
    given = [_letters_apart(name[:-1]) for name in (first, second)]
    if not all(word.isalpha() for name in given for word in name):
        return 0
    pairs = list(zip(*given, strict=False))
    has_initial = any(is_initial(word) for name in given for word in name)
    agree = has_initial and all(a == b or a == b[0] or a[0] == b for a, b in pairs)
    return len(pairs) if agree else 0


def numbers_in(words: Sequence[str]) -> list[str]:
    """What numbers a name in a series: digits, "two", a Roman numeral or a single letter."""
    found = []
    for position, word in enumerate(words):
        is_letter = is_initial(word) and word.isascii() and word not in ("s", "t")
        if word in _NUMBER_WORDS or (position and (is_letter or ROMAN_NUMERAL.fullmatch(word))):
            found.append(word)
        found += [digits.lstrip("0") for digits in _DIGITS.findall(word)]
    return found


def typo_similarity(text: str, name: str) -> float:
    """How likely folded `text` is a misspelling of `name`, up to 1. It is 0 if they are too far
    apart, or differ in a number: "Apollo 13" and "Apollo 14", "Rocky II" and "Rocky III"."""
    typed, meant = text.replace(" ", ""), name.replace(" ", "")
    length = max(len(typed), len(meant))
    allowed = bisect((4, 8, 20), length)
    edits = OSA.distance(typed, meant, score_cutoff=allowed)
    if edits > allowed or typed.rstrip("+#") == meant.rstrip("+#") != typed:
        return 0.0
    # A word that is mistyped into or out of a numeral is no other number.
    first, second = numbers_in(text.split()), numbers_in(name.split())
    has_other_numbers = len(first) == len(second) and first != second
    if has_other_numbers or _DIGITS.findall(text) != _DIGITS.findall(name):
        return 0.0
    return 1 - edits / (length + 2)


def is_typing_slip(typed: Sequence[str], name: Sequence[str]) -> bool:
    """True if the words differ from the name as typing errors do, and not as two names do.

    Letters that are swapped or doubled are a slip anywhere. One letter more, less or different
    also makes another name (Iran and Iraq, Paul and Paula), so it counts only where enough of the
    name agrees.
    """
    if len(typed) != len(name):
        typed, name = ["".join(typed)], ["".join(name)]
    n_agreeing = sum(a == b and a not in STOP_WORDS for a, b in zip(typed, name, strict=True))
    return all(
        a == b or _is_slip_in_word(a, b, n_agreeing, is_first=position == 0)
        for position, (a, b) in enumerate(zip(typed, name, strict=True))
    )


def _is_slip_in_word(typed: str, meant: str, n_agreeing: int, is_first: bool) -> bool:
    if OSA.distance(typed, meant) > 1:
        return False
    shorter, longer = sorted((typed, meant), key=len)
    at = next((i for i, letter in enumerate(shorter) if letter != longer[i]), len(shorter))
    if len(shorter) == len(longer):
        if sorted(typed) == sorted(meant):
            return True
        is_long = len(longer) >= (5 if n_agreeing and not is_first else 8) or n_agreeing > 1
        return at > 0 and is_long and _are_confused(typed[at], meant[at])
    if at > 0 and longer[at] == longer[at - 1]:
        return True
    if n_agreeing > 1 or (n_agreeing and not is_first):
        return True
    # An ending makes another name: Alien and Aliens, Daniel and Daniela.
    return 0 < at < len(shorter) and len(longer) >= (5 if n_agreeing else 6)


def _are_confused(first: str, second: str) -> bool:
    """True if the letters sound alike, or their keys are neighbours."""
    if any(first in letters and second in letters for letters in _SIMILAR_SOUNDS):
        return True
    if first not in _KEYS or second not in _KEYS:
        return False
    return all(abs(a - b) <= 1 for a, b in zip(_KEYS[first], _KEYS[second], strict=True))


def _letters_apart(words: Sequence[str]) -> list[str]:
    is_initials = len(words) == 1 and len(words[0]) < 4 and set(words[0]).isdisjoint("aeiouy")
    return list(words[0]) if is_initials else list(words)
