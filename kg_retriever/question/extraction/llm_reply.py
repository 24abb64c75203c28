"""Reading keywords, hints and SQL out of whatever a model replied."""

from __future__ import annotations

import re
from typing import Any

from kg_retriever.llms.failures import LLMError
from kg_retriever.llms.prompts import one_line
from kg_retriever.llms.replies import json_values, text_and_problem
from kg_retriever.question.extraction.extractor import Extraction

_KEYWORD_KEYS = ("entities", "keywords", "anchors", "names")
_HINT_KEYS = ("relations", "hints", "relation_hints")
_MOST_KEYWORDS, _MOST_HINTS = 20, 5
_LONGEST_NAME, _LONGEST_REPLY = 200, 30_000
_QUOTED = re.compile(r""""([^"\n]+)"|“([^”\n]+)”|\*\*([^*\n]+)\*\*|(?<!\w)'([^\n]+?)'(?!\w)""")
_BULLET = re.compile(r"^\s*(?:[-*•]|\d+[.)])\s+")


def read_reply(reply: Any, question: str, may_be_empty: bool = False) -> Extraction:
    """`reply` is a message, text, or structured output. Raises LLMError if it names nothing."""
    if isinstance(reply, dict) and "raw" in reply:
        # LangChain's parser completes JSON that was cut off, and would pass on half a name.
        reply = reply["raw"]
    text, problem = text_and_problem(reply)
    text, calls = text[:_LONGEST_REPLY], getattr(reply, "tool_calls", None)
    if calls and not problem:
        reply = calls[0]["args"]
    values = [reply] if isinstance(reply, dict | list) else json_values(text)
    found = [each for value in values if isinstance(value, dict) and (each := _of_object(value))]
    if problem and not found:
        raise LLMError(problem)
    for value in values:
        # A list of numbers is a citation in prose, such as [1].
        if isinstance(value, list) and not found and set(map(type, value)) != {int}:
            found.append(Extraction(_names(value)[:_MOST_KEYWORDS]))
    if not found and (phrases := _phrases_of_question(text, question)):
        found.append(Extraction(_names(phrases)[:_MOST_KEYWORDS]))
    if not found:
        raise LLMError("The LLM's reply held no list of entities. Try another model or prompt.")
    for each in found:  # a model may echo the empty format before it replies
        if each.keywords or each.sql:
            return each
    if not may_be_empty:
        raise LLMError("The LLM found no entity in the question.")
    return found[0]


def _of_object(value: dict[Any, Any]) -> Extraction | None:
    fields = {str(key).lower(): item for key, item in value.items()}
    if fields.keys().isdisjoint((*_KEYWORD_KEYS, "sql")):
        return None
    keywords, hints = _names(*map(fields.get, _KEYWORD_KEYS)), _names(*map(fields.get, _HINT_KEYS))
    # A model may fence its SQL even inside JSON, or spell out that there is none.
    sql = fields["sql"] if isinstance(fields.get("sql"), str) else ""
    sql = re.sub(r"\A\s*```(sql)?|```\s*\Z", "", sql).encode(errors="replace").decode().strip()
    return Extraction(
        keywords[:_MOST_KEYWORDS],
        hints if len(hints) <= _MOST_HINTS else (),  # a weak model copies out every relation
        sql=None if sql.lower() in ("", "null", "none") else sql,
    )


def _names(*lists: Any) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for items in lists:
        for item in items if isinstance(items, list) else [items]:
            if isinstance(item, dict):
                item = item.get("name") or item.get("text") or item.get("entity")
            if type(item) in (str, int) and 0 < len(name := one_line(str(item))) <= _LONGEST_NAME:
                names.setdefault(name.casefold(), name)
    return tuple(names.values())


def _phrases_of_question(text: str, question: str) -> list[str]:
    """Quoted or listed phrases. Prose is mostly chatter, so only the question's own count."""
    asked = one_line(question).casefold().rstrip("?？")

    def is_name(phrase: str) -> bool:
        # \w would also bar a name that stands in Chinese text, which has no spaces.
        inside = re.search(rf"(?<![a-z0-9]){re.escape(phrase.casefold())}(?![a-z0-9])", asked)
        return bool(phrase and inside)

    text = re.sub(re.escape(asked), "", text, flags=re.IGNORECASE)  # an echo names nothing
    phrases = ["".join(groups) for groups in _QUOTED.findall(text)]
    for line in text.splitlines():
        listed = _BULLET.sub("", line).strip(" .`")
        if not is_name(listed):
            listed = listed.rpartition(": ")[2]
        phrases += [listed] if is_name(listed) else re.split(r"[,;，、]| and ", listed)
    return [name for phrase in phrases if is_name(name := phrase.strip(" ."))]
