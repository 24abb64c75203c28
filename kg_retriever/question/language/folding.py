"""One spelling for all the ways to write a name."""

import re
import unicodedata
from typing import NamedTuple

# Scripts that do not mark where a name ends, and emoji: each character is a token.
UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u2600-\u27bf\u3005\u3041-\u30fa\u30fc-\u30ff"
    "\u3400-\u9fff\uac00-\ud7af\U0001f300-\U0001faff\U00020000-\U0003134f"
)
# Combining marks are part of a word, though `\w` does not match them.
MARKS = "\u0300-\u036f\u0591-\u05bd\u064b-\u065f\u0900-\u0963\u0966-\u0dff"
# A trailing + or # is kept, so that C, C++ and C# stay apart.
_SUFFIX = r"(?:[+#]+(?![a-zA-Z0-9]))?"
# So is a sign: -5 is not 5, and blood of type A- is not of type A.
_SIGNED = r"(?<![\w+.-])(?:-[0-9]+|[a-zA-Z]{1,2}-)(?![\w-])"
_TOKEN = re.compile(rf"{_SIGNED}|[{UNSPACED}&]|(?:[^\W_{UNSPACED}]|[{MARKS}])+{_SUFFIX}")
_ASCII_TOKEN = re.compile(rf"{_SIGNED}|&|[a-z0-9]+{_SUFFIX}")
_UNSPACED_CHARACTER = re.compile(f"[{UNSPACED}]")
_ACCENT = re.compile("[\u0300-\u036f\u0591-\u05bd\u064b-\u065f]")
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufe0f\ufeff\ud800-\udfff]")
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"}
)


class Token(NamedTuple):
    """A folded word, and where it stands in the normalised text."""

    word: str
    start: int
    end: int


def normalise(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))


def tokenise(normalised: str) -> list[Token]:
    hits = _TOKEN.finditer(normalised)
    return [Token(word, *hit.span()) for hit in hits if (word := fold_word(hit[0]))]


def fold(text: str) -> str:
    """The words of `text` without case, accents or punctuation, joined by spaces."""
    if text.isascii():
        folded = " ".join(_ASCII_TOKEN.findall(text.lower())).replace("&", "and")
    else:
        folded = " ".join(token.word for token in tokenise(normalise(text)))
    return folded or " ".join(normalise(text).split())  # a name may be all punctuation: "!!!"


def is_unspaced(word: str) -> bool:
    """Whether the word is in a script such as Chinese, where a token is one character."""
    return not word.isascii() and _UNSPACED_CHARACTER.match(word) is not None


def fold_word(word: str) -> str:
    if word.isascii():
        return "and" if word == "&" else word.lower()
    bare = _ACCENT.sub("", unicodedata.normalize("NFD", word.casefold()))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)
