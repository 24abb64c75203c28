"""Reading keywords and hints out of whatever a model replied."""

from __future__ import annotations

import re
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.llms.failures import LLMError, cut_off, refused
from kg_retriever.llms.prompts import one_line
from kg_retriever.llms.replies import (
    after_thought,
    is_cut_off,
    is_refused,
    json_values,
    lacks_an_ending,
)
from kg_retriever.question.extraction.extractor import Extraction

_KEYWORD_KEYS = ("entities", "keywords", "anchors", "names")
_HINT_KEYS = ("relations", "hints", "relation_hints")
_MOST_KEYWORDS = 20
_MOST_HINTS = 5
_LONGEST_NAME = 200
_LONGEST_REPLY = 30_000

_QUOTED = re.compile(r""""([^"\n]+)"|“([^”\n]+)”|\*\*([^*\n]+)\*\*|(?<!\w)'([^\n]+?)'(?!\w)""")
_BULLET = re.compile(r"^\s*(?:[-*•]|\d+[.)])\s+")


def read_reply(reply: Any, question: str, may_be_empty: bool = False) -> Extraction:
    """`reply` is a message, text, or structured output. Raises LLMError if it names nothing."""
    if isinstance(reply, dict) and "raw" in reply:
        # LangChain's parser completes JSON that was cut off, and would pass on half a name.
        reply = reply["raw"]
    if isinstance(reply, BaseMessage):
        found = _from_message(reply, question)
    elif isinstance(reply, str):
        found = _from_text(reply, question)
    else:
        found = _from_json(reply)
    if found is None:
        raise LLMError("The LLM's reply held no list of entities. Try another model or prompt.")
    if not (may_be_empty or _says_something(found)):
        raise LLMError("The LLM found no entity in the question.")
    return found


def _from_message(message: BaseMessage, question: str) -> Extraction | None:
    if is_refused(message):
        raise refused()
    calls = getattr(message, "tool_calls", None)
    if is_cut_off(message) or lacks_an_ending(message.response_metadata):
        if found := _from_objects(json_values(_after_thought(message.text))):
            return found
        raise cut_off()
    return _from_json(calls[0]["args"]) if calls else _from_text(message.text, question)


def _from_text(text: str, question: str) -> Extraction | None:
    text = _after_thought(text)
    values = json_values(text)
    lists = (_from_json(value) for value in values if isinstance(value, list))
    return _from_objects(values) or next(filter(None, lists), None) or _from_prose(text, question)


def _after_thought(text: str) -> str:
    return after_thought(text)[:_LONGEST_REPLY]


def _from_objects(values: list[Any]) -> Extraction | None:
    """The last that says something, since a model may echo the format before it replies."""
    found = (_from_json(value) for value in values if isinstance(value, dict))
    return max(filter(None, found), key=_says_something, default=None)


def _from_json(value: Any) -> Extraction | None:
    if isinstance(value, list):
        if value and all(isinstance(item, int) for item in value):
            return None  # a citation in prose, such as [1]
        value = {_KEYWORD_KEYS[0]: value}
    if not isinstance(value, dict):
        return None
    fields = {str(key).lower(): item for key, item in value.items()}
    keywords = [fields[key] for key in _KEYWORD_KEYS if key in fields]
    hints = [fields[key] for key in _HINT_KEYS if key in fields]
    sql = fields.get("sql") if isinstance(fields.get("sql"), str) else ""
    if not (keywords or "sql" in fields):
        return None
    steps = _names(hints)  # a weak model copies out the shortlist, which hints at nothing
    return Extraction(
        _names(keywords)[:_MOST_KEYWORDS],
        steps if len(steps) <= _MOST_HINTS else (),
        sql=_statement(str(sql)),
    )


def _says_something(found: Extraction) -> bool:
    return bool(found.keywords or found.sql)


def _statement(text: str) -> str | None:
    """A model may fence its SQL even inside JSON, or spell out that there is none."""
    text = re.sub(r"\A\s*```(sql)?|```\s*\Z", "", text).encode(errors="replace").decode().strip()
    return None if text.lower() in ("", "null", "none") else text


def _names(lists: list[Any]) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for items in lists:
        for item in items if isinstance(items, list) else [items]:
            if isinstance(item, dict):
                item = item.get("name") or item.get("text") or item.get("entity")
            if type(item) in (str, int) and 0 < len(name := one_line(str(item))) <= _LONGEST_NAME:
                names.setdefault(name.casefold(), name)
    return tuple(names.values())


def _quoted(text: str) -> list[str]:
    return ["".join(groups) for groups in _QUOTED.findall(text)]


def _from_prose(text: str, question: str) -> Extraction | None:
    """Quoted or listed phrases. Prose is mostly chatter, so only the question's own count."""
    asked = one_line(question).casefold().rstrip("?？")

    def is_name(phrase: str) -> bool:
        # \w would also bar a name that stands in Chinese text, which has no spaces.
        inside = re.search(rf"(?<![a-z0-9]){re.escape(phrase.casefold())}(?![a-z0-9])", asked)
        return bool(phrase and inside)

    text = re.sub(re.escape(asked), "", text, flags=re.IGNORECASE)  # an echo names nothing
    phrases = _quoted(text)
    for line in text.splitlines():
        listed = _BULLET.sub("", line).strip(" .`")
        if not is_name(listed):
            listed = listed.rpartition(": ")[2]
        phrases += [listed] if is_name(listed) else re.split(r"[,;，、]| and ", listed)
    names = [name for phrase in phrases if is_name(name := phrase.strip(" ."))]
    return _from_json(names) if names else None
