"""The words by which a passage is found although its text does not spell them.

They are the parts of its identifiers, the words of its file's path, and the date in its path or
title. They are indexed as one more sentence, in lower case so that none is taken for a name.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from kg_retriever.graph.passages import is_a_hash
from kg_retriever.question.language.dates import DATE_IN_TEXT, iso_date, period_of
from kg_retriever.question.language.tokens import STOP, Tokens
from kg_retriever.question.language.word_lists import word_list

_CASE_CHANGE = re.compile(r"[A-Z](?:(?<=[a-z0-9].)|(?<=[A-Z].)[a-z]{2})")
_PART = re.compile(r"[A-Z]?[a-z]+|[A-Z]{2,}(?![a-z])|[0-9]{2,}")
_NOT_A_WORD = re.compile(r"%\w\w|\.[A-Za-z]\w{0,7}$|[\W_]")  # the second is a file's suffix
_YEAR = re.compile(r"(?:19|20)\d\d")
_DATE_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_./]?(\d\d)[-_./]?(\d\d)(?!\d)")
_MONTHS = word_list("months")


def searched_text(title: str, text: str, sources: Sequence[str]) -> str:
    paths = [source for source in sources[:1] if not is_a_hash(source)]
    names = " ".join([title, *paths])
    words = [*map(path_words, paths), *_identifier_parts(f"{names} {text}"), *_date_words(names)]
    return f"{text}\n. {' '.join(words)}" if words and text else text


def searched_question(question: str) -> str:
    words = [*_identifier_parts(question), *_date_words(question)]
    return f"{question}\n. {' '.join(words)}" if words else question


def content_terms(question: str) -> np.ndarray:
    """The distinct terms that a question is searched by."""
    tokens = Tokens.of_question(searched_question(question))
    return np.unique(tokens.terms[tokens.flags & STOP == 0])


def path_words(path: str) -> str:
    return _NOT_A_WORD.sub(" ", path).lower()


def _identifier_parts(text: str) -> Iterator[str]:
    """Gives "http", "server" and "error" for "HTTPServerError"."""
    for word in re.findall("[A-Za-z0-9]+", text) if _CASE_CHANGE.search(text) else ():
        if not word.islower() and _CASE_CHANGE.search(word):
            yield from map(str.lower, _PART.findall(word))


def _date_words(text: str) -> Iterator[str]:
    """Gives "july" and "day20240714" for each way to write that day."""
    if not _YEAR.search(text):
        return
    written = [hit[0] for hit in DATE_IN_TEXT.finditer(text)]
    periods = map(period_of, [*written, *map("-".join, _DATE_IN_A_NAME.findall(text))])
    for day in dict.fromkeys(iso_date(period)[:10] for period in periods if period):
        if len(day) == 10:
            yield f"{_MONTHS[int(day[5:7]) - 1]} day{day.replace('-', '')}"
