"""Turns the error of a failed model call into one line that holds no API key."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from pydantic import SecretStr

from kg_retriever.errors import KGRetrieverError

_KEY_LIKE = re.compile(
    r"\b(?:sk|gsk|hf|xai)[-_][\w*-]{8,}|(?<=bearer )\S+|(?<=key=)[^\s&]+|(?<=://)[^/\s]+(?=@)",
    re.IGNORECASE,
)
_STRUCTURE_WORDS = re.compile(r"response_format|json_schema|tool_choice|support tools")
_NO_SUCH_MODEL = re.compile(r"model_not_found|access to (the )?model")
_MENDS = {
    404: "Check the model's name and the base URL.",
    429: "Wait, or check the account's quota.",
}
_OF_ANOTHER_REPLY = ("AttributeError", "JSONDecodeError")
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
    kind = type(error).__name__
    status = getattr(error, "status_code", None)
    if "Timeout" in kind:
        return LLMError(
            "The LLM timed out. Raise its timeout, or use a faster model.", is_of_the_server=True
        )
    if status == 403 and _NO_SUCH_MODEL.search(str(error)):
        return LLMError(
            "The LLM's server has no such model for this key (HTTP 403). Check the model's name, "
            "and that the key's project may use it.",
            is_of_the_server=True,
        )
    if status in (401, 403):  # the server's own words are left out: many quote the key
        return LLMError(
            f"The LLM's server refused the key (HTTP {status}). Check the API key.",
            is_of_the_server=True,
        )
    if "Connect" in kind:
        return LLMError(
            "The LLM's server cannot be reached. Check the base URL, and that it runs.",
            is_of_the_server=True,
        )
    if "LengthFinishReason" in kind:
        return cut_off()
    if "Refusal" in kind or "ContentFilter" in kind:
        return refused()
    detail = _without_keys(_words_of(error), llm)
    if not isinstance(status, int):
        # An answer that is no chat completion most often comes from a wrong address.
        hint = " Check the base URL, which usually ends in /v1." * (kind in _OF_ANOTHER_REPLY)
        message = f"The LLM call failed with {kind}: {detail!r}.{hint}"
        return LLMError(message, bad_request="OutputParser" in kind)
    return LLMError(
        f"The LLM's server answered HTTP {status}: {detail!r}. {_MENDS.get(status, '')}".strip(),
        # Some servers report a parameter that they lack as a fault of their own.
        bad_request=status in (400, 422) or bool(_STRUCTURE_WORDS.search(str(error))),
        is_of_the_server=status not in (400, 413, 422),
    )


def cut_off() -> LLMError:
    return LLMError("The LLM's reply was cut off. Try again, or allow the model more tokens.")


def refused() -> LLMError:
    return LLMError("The LLM refused the question.")


def _words_of(error: Exception) -> str:
    body = getattr(error, "body", None)
    return str(body.get("message", error) if isinstance(body, dict) else error)


def _without_keys(text: str, llm: object) -> str:
    for key in _keys_of(llm):
        text = text.replace(key, "***")
    return " ".join(_KEY_LIKE.sub("***", text).split())[:_MOST_DETAIL]


def _keys_of(llm: Any) -> Iterator[str]:
    """The secrets of a client, or of a LangChain model and those that it wraps."""
    values = [getattr(llm, "api_key", None)]
    for value in getattr(llm, "__dict__", {}).values():
        if isinstance(value, SecretStr):
            values.append(value.get_secret_value())
    # A shorter one is a placeholder, such as "x", and would blot out parts of words.
    yield from (value for value in values if isinstance(value, str) and len(value) > 3)
    for name in ("bound", "runnable", "default", "root_client", "fallbacks"):
        inner = getattr(llm, "__dict__", {}).get(name)
        for each in inner if isinstance(inner, list | tuple) else filter(None, [inner]):
            yield from _keys_of(each)
