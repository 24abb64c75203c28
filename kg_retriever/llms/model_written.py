"""Data as an LLM writes it: in a Markdown fence, inside a sentence, with comments, or cut short.

What is taken away leaves its line ends, so that messages name the right line.
"""

from __future__ import annotations

import re

_MOST_WORDS_AROUND = 150
_FENCE = r"^ {0,3}(?P<fence>`{3,}|~{3,})[ \t]*(?P<language>[\w+-]*)[ \t]*\r?$"
_CLOSING = r"(?P<closing>^ {0,3}(?P=fence)[`~]*[ \t]*$)"
_BLOCK = re.compile(rf"(?ms){_FENCE}(?P<text>.*?)(?:{_CLOSING}|\Z)")
_LANGUAGES = {
    **dict.fromkeys(("json", "jsonc", "json5", "js", "javascript"), "json"),
    **{"csv": "csv", "tsv": "csv", "jsonl": "jsonl", "ndjson": "jsonl"},
    **{"turtle": "turtle", "ttl": "turtle", "": "", "text": "", "txt": "", "plaintext": ""},
}
_NAMES_ENDS = re.compile(
    r"""(?is)\b(head|subject|source|from)\b.*\b(tail|object|target|to)\b
    | "(nodes|entities|triples)" | ^\[\s*\[\s*" | ^@prefix""",
    re.VERBOSE,
)
_JSON_START = re.compile(r"(?:^|(?<=:))[ \t]*(?=\[\s*[\[{]|\{\s*\")", re.MULTILINE)
_STRING = r'(?s)("(?:[^"\\]|\\.)*+"?)'
_COMMENT, _TRAILING_COMMA = r"//[^\n]*|/\*.*?(?:\*/|\Z)", r",(?=\s*+[\]}])"


def has_a_fence(start: str) -> bool:
    """Not one inside a quoted cell or a JSON string."""
    if not (fence := _BLOCK.search(start)):
        return False
    before = start[: fence.start()].strip()
    is_a_sentence = before.count('"') % 2 == 0 and not before.startswith(("[", "{", "@"))
    return is_a_sentence and len(before.split()) <= _MOST_WORDS_AROUND


def fenced_blocks(text: str, may_be_prose: bool) -> list[tuple[str, str, bool]]:
    """Each block that may hold data, its format if the fence tells that, and whether it is closed.

    What may be a document has such blocks only if it holds a graph, and little else.
    """
    blocks = []
    for block in _BLOCK.finditer(text):
        format = _LANGUAGES.get(block["language"].lower())
        if format is not None and block["text"].strip():
            lines_before = "\n" * text.count("\n", 0, block.start())
            blocks.append((lines_before + block["text"], format, bool(block["closing"])))
    is_a_graph = any(_NAMES_ENDS.search(data.lstrip()[:500]) for data, _, _ in blocks)
    is_mostly_data = len(_BLOCK.sub("", text).split()) <= _MOST_WORDS_AROUND
    return blocks if (is_a_graph and is_mostly_data) or not may_be_prose else []


def without_remarks(text: str) -> str:
    """JSON without a sentence before it, or after it."""
    is_bare = text.lstrip().startswith(("[", "{", "/"))
    if not is_bare and (start := _JSON_START.search(text, 0, 1_000)):
        text = "\n" * text.count("\n", 0, start.end()) + text[start.end() :]
    end = max(text.rfind("]"), text.rfind("}")) + 1
    words = text[end:].split()
    is_a_remark = end and 1 < len(words) <= _MOST_WORDS_AROUND and words[0][0].isalpha()
    return text[:end] if is_a_remark and not re.search(r"[\[{]", text[end:]) else text


def strict_json(text: str) -> str:
    """Without comments and trailing commas. A repair library would also respell 1e5 or 007."""
    for extra in (_COMMENT, _TRAILING_COMMA):
        text = re.sub(f"{_STRING}|{extra}", lambda hit: hit[1] or re.sub(".", " ", hit[0]), text)
    return text


def is_cut_short(text: str) -> bool:
    """Whether the JSON ends inside a list or an object."""
    marks = re.sub(_STRING, "", text)
    return marks.count("[") + marks.count("{") > marks.count("]") + marks.count("}")
