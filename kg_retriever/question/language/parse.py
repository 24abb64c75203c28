"""A question as words."""

from __future__ import annotations

import re
from functools import cached_property

from kg_retriever.errors import KGRetrieverError
from kg_retriever.question.language.folding import fold, normalise, tokenise

MAX_QUESTION_LENGTH = 10_000

_QUOTED = re.compile(
    r'"([^"]{1,500})"|“([^”]{1,500})”|«([^»]{1,500})»|「([^」]{1,500})」|『([^』]{1,500})』|《([^》]{1,500})》|`([^`]{1,500})`'
    r"|(?<![\w.])['‘](\S.{0,200}?)(?<=\S)['’](?!\w)"
)


class Parse:
    """A question's text and its folded words. A position is an index into `words`."""

    def __init__(self, text: str) -> None:
        check_length("question", text)
        self.original = text
        self.text = normalise(text)
        self.tokens = tokenise(self.text)
        self.words = [token.word for token in self.tokens]

    def written(self, start: int, stop: int) -> str:
        """Words `start:stop` as the user typed them."""
        return self.text[self.tokens[start].start : self.tokens[stop - 1].end]

    def quoted(self) -> list[str]:
        return [hit[hit.lastindex or 0] for hit in _QUOTED.finditer(self.text)]

    def locate(self, keyword: str) -> tuple[int, int] | None:
        wanted = fold(keyword).split()
        for start in range(len(self.words) - len(wanted) + 1 if wanted else 0):
            if self.words[start : start + len(wanted)] == wanted:
                return start, start + len(wanted)
        return None

    def gap_before(self, position: int) -> str:
        """The spaces and punctuation before a word."""
        return self.text[
            self.tokens[position - 1].end if position else 0 : self.tokens[position].start
        ]

    def around(self, start: int, stop: int) -> tuple[str, str]:
        """What stands on each side of words `start:stop`: a word, a comma, or "" at an end."""
        before = after = ""
        if start > 0:
            before = "," if self.has_comma_before(start) else self.words[start - 1]
        if stop < len(self.words):
            after = "," if self.has_comma_before(stop) else self.words[stop]
        return before, after

    def has_comma_before(self, position: int) -> bool:
        gap = self.gap_before(position)
        return "," in gap or ";" in gap or "、" in gap

    @cached_property
    def capitalised(self) -> list[bool]:
        """For each word, whether a capital marks it as a name. Not so at a sentence's start,
        nor in a question that is all in capitals or in title case."""
        if not any(self.text[token.start].islower() for token in self.tokens):
            return [False] * len(self.tokens)
        marks: list[bool] = []
        previous_end = 0
        for word, start, end in self.tokens:
            gap = self.text[previous_end:start]
            opens = not marks or "?" in gap or "!" in gap or "\n" in gap
            opens |= gap.startswith(". ") and len(self.words[len(marks) - 1]) > 3
            marks.append(word != "i" and any(map(str.isupper, self.text[start + opens : end])))
            previous_end = end
        return marks


def check_length(what: str, text: str) -> None:
    if not isinstance(text, str):
        raise KGRetrieverError(
            f"A {what} must be a string, not {type(text).__name__}. In a chain whose input is a "
            "dict, put operator.itemgetter('question') before the retriever."
        )
    if len(text) > MAX_QUESTION_LENGTH:
        raise KGRetrieverError(
            f"The {what} has {len(text):,} characters, and the limit is "
            f"{MAX_QUESTION_LENGTH:,}. Pass the {what} alone, without documents or history."
        )
