"""Reading a model's reply, whole or streamed: its thought, its JSON, and why it ended."""

from __future__ import annotations

import re
from collections.abc import Mapping
from threading import Event
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.llms.failures import CUT_OFF, REFUSED, LLMError
from kg_retriever.llms.model_written import is_cut_short

CITATION = re.compile(r"[\[【]([\d\s,，;–-]+)[\]】]")
# Like a citation, except after a name or a bracket: "a[2]" is code.
FOOTNOTE = re.compile(rf"(?:(?<![a-zA-Z0-9_)])|(?<=\\[nrt])){CITATION.pattern}")
THOUGHT_END = re.compile(r"</think(?:ing)?>", re.IGNORECASE)
_THOUGHT_START = re.compile(r"<think(?:ing)?>", re.IGNORECASE)
_LONGEST_TAG = len("</thinking>")
# OpenAI, Anthropic, Ollama, Bedrock, and OpenAI's Responses API
_REASON_KEYS = ("finish_reason", "stop_reason", "done_reason", "stopReason", "status")
# Servers have many words for a failure and few for success, so the latter are listed. Where the
# chunks of a stream are joined, a reason may be repeated.
_WHOLE = re.compile(
    r"(stop(_sequence|ped)?|end(_turn)?|eos(_token)?|tool_(calls?|use)|function_call|completed?"
    r"|finish(ed)?|success|in_progress)*"
)
_FILTERED = re.compile(r"refusal|filter|safety|recitation|guardrail|prohibited|blocklist|spii")
_ALWAYS_GIVE_A_REASON = ("openai", "anthropic", "deepseek", "groq", "xai")
_JSON_START = re.compile(r"""[\[{]\s*["']""")


def _bad_ending(about: Mapping[str, Any], is_last: bool = True) -> str:
    """Why a reply, or a chunk of one, with this `response_metadata` is not whole; or ""."""
    details = about.get("incomplete_details")
    reasons = [isinstance(details, dict) and details.get("reason"), *map(about.get, _REASON_KEYS)]
    reason = str(next(filter(None, reasons), "")).lower()
    if _FILTERED.search(reason):
        return REFUSED
    expects_a_reason = is_last and about.get("model_provider") in _ALWAYS_GIVE_A_REASON
    broke_off = expects_a_reason and about.keys().isdisjoint(_REASON_KEYS)
    return CUT_OFF if broke_off or not _WHOLE.fullmatch(reason) else ""


def text_and_problem(reply: Any) -> tuple[str, str]:
    """The text of a reply without its thought, and why it is not whole, if it is not."""
    text, problem = str(reply), ""
    if isinstance(reply, BaseMessage):
        text, is_refusal = reply.text, reply.additional_kwargs.get("refusal")
        problem = REFUSED if is_refusal else _bad_ending(reply.response_metadata)
    # The opening tag may be missing: some chat templates put it in the prompt.
    text = THOUGHT_END.split(text)[-1]
    return ("", CUT_OFF) if _THOUGHT_START.search(text) else (text, problem)


def json_values(text: str) -> list[Any]:
    """The JSON in a reply and then, if that is a list, its items from last to first.

    JSON that breaks off is an error, because its repair would pass on half a name or a condition.
    """
    import json_repair

    if start := _JSON_START.search(text):
        before = text[: start.start()].rstrip("[ \n")
        if is_cut_short(text[len(before) :]):
            raise LLMError(CUT_OFF)
    try:
        value = json_repair.loads(text)  # several values come as one list, and none as ""
    except (RecursionError, ValueError):
        return []
    return [value, *reversed(value)] if isinstance(value, list) else [value]


class StreamedAnswer:
    """The text of a stream, without its thought. One that is cut off raises LLMError.

    Some chat templates put `<think>` in the prompt, so that a reply starts inside its thought and
    looks like an answer until `</think>` comes. So text is held back until that tag or the end,
    unless `starts_plainly` is set: the model has already ended a reply without doing this.
    """

    def __init__(self, starts_plainly: Event) -> None:
        self._starts_plainly, self._held = starts_plainly, list[str]()
        self._has_begun = self._had_a_thought = self._is_a_refusal = False
        self._about: dict[str, Any] = {}  # the metadata of all the chunks

    def add(self, chunk: Any) -> list[str]:
        """The pieces of the answer that can be shown now."""
        if not (text := self._text_of(chunk)):
            return []
        if self._has_begun:
            return [text]
        self._held.append(text)
        if THOUGHT_END.search("".join(self._held[-_LONGEST_TAG:])):
            self._held, self._had_a_thought = THOUGHT_END.split("".join(self._held))[-1:], True
        start = "".join(self._held[: 4 * _LONGEST_TAG]).lstrip()
        may_be_a_thought = _THOUGHT_START.match(start) or "<thinking>".startswith(start.lower())
        if may_be_a_thought or not (self._had_a_thought or self._starts_plainly.is_set()):
            return []
        return self._released()

    def finish(self) -> list[str]:
        """The pieces that were held back."""
        if _bad_ending(self._about) == CUT_OFF or _THOUGHT_START.search("".join(self._held)):
            raise LLMError(CUT_OFF)
        if self._held and not self._had_a_thought:
            self._starts_plainly.set()
        return self._released() or [""]

    def _released(self) -> list[str]:
        held, self._held, self._has_begun = self._held, [], True
        return ["".join(held).lstrip()] if self._had_a_thought else held

    def _text_of(self, chunk: Any) -> str:
        if not isinstance(chunk, BaseMessage):
            return str(chunk)
        self._about |= chunk.response_metadata
        refusal = chunk.additional_kwargs.get("refusal")  # in the model's words, which are shown
        self._is_a_refusal |= bool(refusal)
        problem = _bad_ending(self._about, is_last=False)
        if problem == CUT_OFF or (problem and not self._is_a_refusal):
            raise LLMError(problem)
        if self._about.get("model_provider") == "anthropic":
            self._starts_plainly.set()  # its thoughts are never part of the text
        return str(chunk.text or refusal or "")
