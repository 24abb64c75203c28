"""A question as words."""

import re
from itertools import pairwise

from kg_retriever.errors import KGRetrieverError
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.folding import fold, normalise, tokenise

MAX_QUESTION_LENGTH = 10_000
WITHIN_A_CODE = ("-", "_", ".", "/", ":")

_DIGIT, _COMMA = re.compile(r"\d"), re.compile("[,;、]")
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
        ends = [0, *(token.end for token in self.tokens)]
        # The spaces and punctuation before each word.
        self.gaps = [self.text[end : t.start] for end, t in zip(ends, self.tokens, strict=False)]
        # The positions of the words that follow a comma or a semicolon.
        self.commas = {
            at for at, gap in enumerate(self.gaps) if at and gap != " " and _COMMA.search(gap)
        }
        self.capitalised = self._capitalised()
        self.codes = self._codes() if _DIGIT.search(self.text) else []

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
        return self.gaps[position]

    def has_comma_before(self, position: int) -> bool:
        return position in self.commas

    def around(self, start: int, stop: int) -> tuple[str, str]:
        """What stands on each side of words `start:stop`: a word, a comma, or "" at an end."""
        before = "," if start in self.commas else self.words[start - 1] if start else ""
        after = "," if stop in self.commas else self.words[stop] if stop < len(self.words) else ""
        return before, after

    def _capitalised(self) -> list[bool]:
        """For each word, whether a capital marks it as a name. Not so at a sentence's start,
        nor in a question that is all in capitals or in title case."""
        marks = [False] * len(self.words)
        if self.text.islower() or not any(self.text[t.start].islower() for t in self.tokens):
            return marks
        for at, ((word, start, end), gap) in enumerate(zip(self.tokens, self.gaps, strict=True)):
            if word != "i" and not self.text[start:end].islower():
                opens = at == 0 or "?" in gap or "!" in gap or "\n" in gap
                opens |= gap.startswith(". ") and len(self.words[at - 1]) > 3
                marks[at] = any(map(str.isupper, self.text[start + opens : end]))
        return marks

    def _codes(self) -> list[tuple[int, int]]:
        """The spans such as "db-03" and "BRCA3": letters, and then a number, with no space."""
        starts = [at for at, gap in enumerate(self.gaps) if at == 0 or gap not in WITHIN_A_CODE]
        return [
            (start, stop)
            for start, stop in pairwise([*starts, len(self.words)])
            if self.words[start][0].isalpha() and self.words[start] not in STOP_WORDS
            if _DIGIT.search("".join(self.words[start:stop]))
        ]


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
