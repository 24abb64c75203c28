"""The regular expressions of question/words/patterns.txt, compiled on first use."""

import re
from functools import cache
from string import Template

from kg_retriever.question.language.word_lists import word_lines

_SOURCES = dict(line.split(": ", 1) for line in word_lines("patterns.txt"))


@cache
def pattern(name: str) -> re.Pattern[str]:
    return re.compile(Template(_SOURCES[name]).safe_substitute(_SOURCES))
