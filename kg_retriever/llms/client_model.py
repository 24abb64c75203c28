"""An `openai` client as a LangChain chat model, so that it streams and is traced like one."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Any

from langchain_core.language_models import BaseChatModel
from langchain_core.messages import (
    AIMessage,
    AIMessageChunk,
    BaseMessage,
    convert_to_openai_messages,
)
from langchain_core.messages.ai import UsageMetadata
from langchain_core.outputs import ChatGeneration, ChatGenerationChunk, ChatResult
from pydantic import Field, PrivateAttr

from kg_retriever.llms.failures import LLMError, explained
from kg_retriever.llms.waiting import finished, started

_MOST_POOLED = 100


class ClientModel(BaseChatModel):
    """Chat Completions through a sync or an async client, from sync or async code."""

    client: Any = Field(exclude=True, repr=False)
    model: str

    _reports_usage: bool = PrivateAttr(True)

    @property
    def _llm_type(self) -> str:
        return "openai-client"

    @property
    def _identifying_params(self) -> dict[str, Any]:
        url = self.client.base_url  # LangChain's cache is keyed by these, and traces show them
        return {"model": self.model, "server": f"{url.scheme}://{url.netloc.decode()}{url.path}"}

    @property
    def is_async(self) -> bool:
        from openai import AsyncOpenAI

        return isinstance(self.client, AsyncOpenAI)

    def _generate(
        self, messages: list[BaseMessage], stop: Any = None, run_manager: Any = None, **options: Any
    ) -> ChatResult:
        if self.is_async:
            return finished(self._agenerate(messages, stop, **options))
        with self._explaining():
            return _result(self._create(messages, stop, options).to_dict(warnings=False))

    async def _agenerate(
        self, messages: list[BaseMessage], stop: Any = None, run_manager: Any = None, **options: Any
    ) -> ChatResult:
        if not self.is_async:
            return await asyncio.wrap_future(
                started(lambda: self._generate(messages, stop, **options))
            )
        with self._explaining():
            return _result((await self._acreate(messages, stop, options)).to_dict(warnings=False))

    def _stream(
        self, messages: list[BaseMessage], stop: Any = None, run_manager: Any = None, **options: Any
    ) -> Iterator[ChatGenerationChunk]:
        if self.is_async:
            chunks: Any = self._astream(messages, stop, **options)
            try:
                while (chunk := finished(anext(chunks, None))) is not None:
                    yield chunk
            finally:
                finished(chunks.aclose())
            return
        with self._explaining(), self._create(messages, stop, options, stream=True) as events:
            if _is_whole(events.response):
                events.response.read()
                yield _chunk(events.response.json(), "message")
            else:
                yield from (_chunk(event.to_dict(warnings=False), "delta") for event in events)

    async def _astream(
        self, messages: list[BaseMessage], stop: Any = None, run_manager: Any = None, **options: Any
    ) -> AsyncIterator[ChatGenerationChunk]:
        if not self.is_async:
            async for chunk in super()._astream(messages, stop, **options):
                yield chunk
            return
        with self._explaining():
            async with await self._acreate(messages, stop, options, stream=True) as events:
                if _is_whole(events.response):
                    await events.response.aread()
                    yield _chunk(events.response.json(), "message")
                else:
                    async for event in events:
                        yield _chunk(event.to_dict(warnings=False), "delta")

    def _create(
        self, messages: list[BaseMessage], stop: Any, options: dict[str, Any], stream: bool = False
    ) -> Any:
        request = self._request(messages, stop, options, stream)
        try:
            return self.client.chat.completions.create(**request)
        except Exception as error:
            if not self._dropped_usage(request, error):
                raise
        reply = self.client.chat.completions.create(**request)
        self._reports_usage = False
        return reply

    async def _acreate(
        self, messages: list[BaseMessage], stop: Any, options: dict[str, Any], stream: bool = False
    ) -> Any:
        request = self._request(messages, stop, options, stream)
        # A pooled connection belongs to one event loop, and the next call may be on another.
        request["extra_headers"] = {"Connection": "close"}
        tries = iter(range(_MOST_POOLED))
        while True:
            try:
                reply = await self.client.chat.completions.create(**request)
            except Exception as error:
                is_stale = _is_of_another_loop(error) and next(tries, None) is not None
                if not (is_stale or self._dropped_usage(request, error)):
                    raise
            else:
                self._reports_usage &= not stream or "stream_options" in request
                return reply

    def _request(
        self, messages: list[BaseMessage], stop: Any, options: dict[str, Any], stream: bool
    ) -> dict[str, Any]:
        request = {"model": self.model, "messages": convert_to_openai_messages(messages), **options}
        if stop:
            request["stop"] = stop
        if stream and self._reports_usage:
            request["stream_options"] = {"include_usage": True}
        return {**request, "stream": stream}

    def _dropped_usage(self, request: dict[str, Any], error: Exception) -> bool:
        """Only by trying can one learn whether a compatible server reports a stream's usage."""
        is_rejected = explained(error, self.client).bad_request
        return is_rejected and request.pop("stream_options", None) is not None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (AttributeError, LookupError, ValueError):
            raise LLMError(
                "The server's reply is not a chat completion. Check the base URL, which usually "
                "ends in /v1."
            ) from None
        except Exception as error:
            raise explained(error, self.client) from None  # the original may quote the key


def _is_whole(response: Any) -> bool:
    """Some servers ignore `stream` and send the whole completion."""
    return "event-stream" not in response.headers.get("content-type", "")


def _is_of_another_loop(error: BaseException | None) -> bool:
    """The user's own HTTP client may still pool connections that a finished loop made."""
    while error is not None and not (isinstance(error, RuntimeError) and "loop" in str(error)):
        error = error.__cause__ or error.__context__
    return error is not None


def _result(completion: dict[str, Any]) -> ChatResult:
    message = AIMessage(**_message_fields(completion["choices"][0], "message"))
    _add_usage(message, completion)
    return ChatResult(generations=[ChatGeneration(message=message)])


def _chunk(event: dict[str, Any], part: str) -> ChatGenerationChunk:
    # Events of a stream that report usage or filtering have no choice.
    choice = (event.get("choices") or [{}])[0] if part == "delta" else event["choices"][0]
    message = AIMessageChunk(**_message_fields(choice, part))
    if part != "delta" or not choice or choice.get("finish_reason"):  # some send running totals
        _add_usage(message, event)
    return ChatGenerationChunk(message=message)


def _add_usage(message: AIMessage, completion: dict[str, Any]) -> None:
    if usage := completion.get("usage"):
        read, written = usage.get("prompt_tokens") or 0, usage.get("completion_tokens") or 0
        message.usage_metadata = UsageMetadata(
            input_tokens=read, output_tokens=written, total_tokens=read + written
        )
        message.response_metadata["model_name"] = completion.get("model")


def _message_fields(choice: dict[str, Any], part: str) -> dict[str, Any]:
    said, reason = choice.get(part) or {}, choice.get("finish_reason")
    return {
        "content": said.get("content") or said.get("refusal") or "",
        "additional_kwargs": {"refusal": said["refusal"]} if said.get("refusal") else {},
        "response_metadata": {"finish_reason": reason} if reason else {},
    }
