"""What any reply of a model may hold: a thought, JSON, and the reason why it ended."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.llms.failures import cut_off

THOUGHT_END = re.compile(r"</think(?:ing)?>", re.IGNORECASE)
THOUGHT_START = re.compile(r"<think(?:ing)?>", re.IGNORECASE)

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
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_JSON_START = re.compile(r"""[\[{]\s*["']""")


def is_refused(message: BaseMessage) -> bool:
    return bool(message.additional_kwargs.get("refusal") or _FILTERED.search(_reason(message)))


def is_cut_off(message: BaseMessage) -> bool:
    return not (_WHOLE.fullmatch(_reason(message)) or is_refused(message))


def lacks_an_ending(metadata: Mapping[str, Any]) -> bool:
    """True of a whole reply's metadata if it came as a stream that broke off."""
    is_expected = metadata.get("model_provider") in _ALWAYS_GIVE_A_REASON
    return is_expected and metadata.keys().isdisjoint(_REASON_KEYS)


def after_thought(text: str) -> str:
    # The opening tag may be missing: some chat templates put it in the prompt.
    text = THOUGHT_END.split(text)[-1]
    if THOUGHT_START.search(text):
        raise cut_off()
    return text


def json_values(text: str) -> list[Any]:
    """The JSON in a reply, however loosely written, and then its items from last to first.

    Several values in one reply come as one list. JSON that breaks off is an error, because its
    repair would pass on half a name or half a condition.
    """
    import json_repair

    if start := _JSON_START.search(text):
        marks = _STRING.sub("", text[len(text[: start.start()].rstrip("[ \n")) :])
        if sum(map(marks.count, "[{")) > sum(map(marks.count, "]}")):
            raise cut_off()
    try:
        value = json_repair.loads(text)
    except (RecursionError, ValueError):
        return []
    return [value, *reversed(value)] if isinstance(value, list) else [value]


def _reason(message: BaseMessage) -> str:
    about = message.response_metadata
    details = about.get("incomplete_details")
    reasons = [isinstance(details, dict) and details.get("reason"), *map(about.get, _REASON_KEYS)]
    return str(next(filter(None, reasons), "")).lower()
