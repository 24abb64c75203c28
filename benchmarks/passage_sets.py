"""The corpora of `passages/`, as given and as users' chunks often are: with less to go by."""

import re
from functools import cache
from zlib import crc32

from benchmarks.common import read_lines

MULTI_HOP = ("2wiki", "hotpotqa", "musique")
SINGLE_HOP = ("xquad-es", "xquad-th")
ONE_STEP = ("mtrag", "code", "cranfield")  # not from Wikipedia, and never trained on
FORMS = ("titled", "untitled", "nameless", "lower-case")
# As in scripts that have no capitals, and as in German, whose nouns all have one.
SINGLE_HOP_FORMS = ("untitled", "lower-case", "capitals")
FOLDS = 3
_OPENING = re.compile(r".{0,200}?\b(?=(?:is|was|are|were) )")


@cache
def passages_of(data, name, form="titled"):
    """Rows of id, title and text."""
    rows = read_lines(data / "passages" / f"{name}-passages.jsonl.gz")
    return [(row["id"], *_in_form(row.get("title", ""), row["text"], form)) for row in rows]


def questions_of(data, name, form="titled"):
    questions = read_lines(data / "passages" / f"{name}.jsonl")
    if form in SINGLE_HOP_FORMS[1:]:
        return [{**each, "question": _in_form("", each["question"], form)[1]} for each in questions]
    return questions


def _in_form(title, text, form):
    if form == "nameless":  # the subject is still there, but no longer opens the text
        opening = _OPENING.match(text)
        return "", f"It {text[opening.end() :]} This is {opening[0]}." if opening else text
    if form == "lower-case":
        return "", text.lower()
    if form == "capitals":
        return "", re.sub(
            r"\w{4,}", lambda w: w[0].title() if crc32(w[0].encode()) % 2 else w[0], text
        )
    return title * (form == "titled"), text
