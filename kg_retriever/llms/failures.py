"""Turns the error of a failed model call into one line that holds no API key."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from langchain_core.runnables import Runnable
from pydantic import SecretStr

from kg_retriever.errors import KGRetrieverError

CUT_OFF = "The LLM's reply was cut off. Try again, or allow the model more tokens."
REFUSED = "The LLM refused the question, or its content filter stopped the reply."

_KEY_LIKE = re.compile(
    r"\b(?:sk|gsk|hf|xai)[-_][\w*-]{8,}|(?<=bearer )\S+|(?<=key=)[^\s&]+|(?<=://)[^/\s]+(?=@)",
    re.IGNORECASE,
)
_MENDS = {404: "Check the model's name and the base URL.", 429: "Wait, or check the quota."}
_MOST_DETAIL = 200


class LLMError(KGRetrieverError):
    """`bad_request` says that a plainer request might be accepted, and `is_of_the_server` that
    any other would fail too."""

    def __init__(self, message: str, bad_request: bool = False, is_of_the_server: bool = False):
        super().__init__(message)
        self.bad_request, self.is_of_the_server = bad_request, is_of_the_server


def explained(error: Exception, llm: object) -> LLMError:
    """Our error for what a call to `llm` raised, whichever library raised it."""
    if isinstance(error, LLMError):
        return error
    kind, status = type(error).__name__, getattr(error, "status_code", None)
    if message := _why_unusable(kind, status, str(error)):
        return LLMError(message, is_of_the_server=True)
    if re.search("LengthFinishReason|Refusal|ContentFilter", kind):
        return LLMError(CUT_OFF if "Length" in kind else REFUSED)
    body = getattr(error, "body", None)
    detail = str(body.get("message", error) if isinstance(body, dict) else error)
    for key in _keys_of(llm):
        detail = detail.replace(key, "***")
    detail = " ".join(_KEY_LIKE.sub("***", detail).split())[:_MOST_DETAIL]
    if not isinstance(status, int):
        message = f"The LLM call failed with {kind}: {detail!r}."
        if kind in ("AttributeError", "JSONDecodeError"):  # the reply was no chat completion
            message += " Check the base URL, which usually ends in /v1."
        return LLMError(message, bad_request="OutputParser" in kind)
    # Some servers report a parameter that they lack as a fault of their own.
    lacks_one = re.search("response_format|json_schema|tool_choice|support tools", str(error))
    return LLMError(
        f"The LLM's server answered HTTP {status}: {detail!r}. {_MENDS.get(status, '')}".strip(),
        bad_request=status in (400, 422) or bool(lacks_one),
        is_of_the_server=status not in (400, 413, 422),
    )


def _why_unusable(kind: str, status: object, text: str) -> str:
    if "Timeout" in kind:
        return "The LLM timed out. Raise its timeout, or use a faster model."
    if status == 403 and re.search("model_not_found|access to (the )?model", text):
        return (
            "The LLM's server has no such model for this key (HTTP 403). Check the model's name, "
            "and that the key's project may use it."
        )
    if status in (401, 403):  # the server's own words are left out: many quote the key
        return f"The LLM's server refused the key (HTTP {status}). Check the API key."
    if "Connect" in kind:
        return "The LLM's server cannot be reached. Check the base URL, and that it runs."
    return ""


def wrapped_by(runnable: Any) -> list[Any]:
    """The runnables inside a binding, a retry, a sequence, or one with fallbacks."""
    fields = vars(runnable)
    parts = [fields.get(name) for name in ("bound", "runnable", "default", "first", "last")]
    parts += [*fields.get("middle", ()), *fields.get("fallbacks", ())]
    return [part for part in parts if isinstance(part, Runnable)]


def _keys_of(llm: Any) -> Iterator[str]:
    """The secrets of a LangChain model, of its client, and of the models that it wraps."""
    keys = [getattr(holder, "api_key", "") for holder in (llm, vars(llm).get("root_client"))]
    keys += [each.get_secret_value() for each in vars(llm).values() if isinstance(each, SecretStr)]
    # A shorter one is a placeholder, such as "x", and would blot out parts of words.
    yield from (key for key in keys if isinstance(key, str) and len(key) > 3)
    for inner in wrapped_by(llm):
        yield from _keys_of(inner)
