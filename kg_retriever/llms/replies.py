"""What any reply of a model may hold beside its content: a thought, and why it ended."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.llms.failures import cut_off

# OpenAI, Anthropic, Ollama and Bedrock
_REASON_KEYS = ("finish_reason", "stop_reason", "done_reason", "stopReason")
THOUGHT_END = re.compile(r"</think(?:ing)?>", re.IGNORECASE)
THOUGHT_START = re.compile(r"<think(?:ing)?>", re.IGNORECASE)
_OPENING = re.compile(r"[\[{]")


def is_refused(message: BaseMessage) -> bool:
    return bool(
        message.additional_kwargs.get("refusal")
        or _reasons(message) & {"refusal", "content_filter", "content_filtered", "safety"}
    )


def is_cut_off(message: BaseMessage) -> bool:
    return bool(_reasons(message) & {"length", "max_tokens", "max_output_tokens"})


def after_thought(text: str) -> str:
    # The opening tag may be missing: some chat templates put it in the prompt.
    text = THOUGHT_END.split(text)[-1]
    if THOUGHT_START.search(text):
        raise cut_off()
    return text


def json_values(text: str) -> Iterator[Any]:
    """Each outermost list and object that is whole."""
    decoder, start = json.JSONDecoder(strict=False), 0
    while opening := _OPENING.search(text, start):
        try:
            value, start = decoder.raw_decode(text, opening.start())
        except ValueError:
            start = opening.end()
        except RecursionError:
            return
        else:
            yield value


def _reasons(message: BaseMessage) -> set[str]:
    about = message.response_metadata
    details = about.get("incomplete_details")  # of OpenAI's Responses API
    reasons = [*map(about.get, _REASON_KEYS), isinstance(details, dict) and details.get("reason")]
    return {str(reason).lower() for reason in reasons}
