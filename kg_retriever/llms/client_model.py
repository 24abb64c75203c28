"""LangChain's `ChatOpenAI` over the user's own `openai` client.

`ChatOpenAI` wants a sync and an async client. The user gives one, whose transport and credentials
cannot be copied to the other, so calls of the other sort are passed to it.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from typing import Any

import openai
from langchain_core.language_models import BaseChatModel
from langchain_openai import ChatOpenAI

from kg_retriever.llms.failures import LLMError, explained
from kg_retriever.llms.waiting import finished, in_own_thread

# The user's own HTTP client may pool connections of a finished loop, and each fails once.
_TRIES_LEFT = range(100, -1, -1)


def client_model(client: Any, model: str, timeout: float, retry: bool) -> ClientModel:
    its_timeout = getattr(client.timeout, "read", client.timeout)
    options: dict[str, Any] = {"max_retries": client.max_retries if retry else 0}
    is_shorter = its_timeout is not None and its_timeout <= timeout
    options["timeout"] = client.timeout if is_shorter else timeout
    if is_async := isinstance(client, openai.AsyncOpenAI):
        # A pooled connection belongs to one event loop, and the next call may be on another.
        options["default_headers"] = {"Connection": "close"}
        if type(client._client).__name__ == "AsyncHttpxClientWrapper":  # not the user's own
            options["http_client"] = openai.DefaultAsyncHttpxClient()
    client = client.with_options(**options)
    url = client.base_url  # LangChain's cache is keyed by it, so any password is left out
    server = f"{url.scheme}://{url.netloc.decode()}{url.path}"
    fields: dict[str, Any] = {"stream_usage": True, "use_responses_api": False}
    fields |= dict.fromkeys(("root_client", "root_async_client"), client)
    fields |= dict.fromkeys(("client", "async_client"), client.chat.completions)
    return ClientModel(model=model, base_url=server, is_async=is_async, **fields)


class ClientModel(ChatOpenAI):
    is_async: bool

    def _generate(self, messages: Any, stop: Any = None, *_: Any, **options: Any) -> Any:
        if self.is_async:
            return finished(self._agenerate(messages, stop, **options))
        with self._explaining():
            return super()._generate(messages, stop, **options)

    async def _agenerate(self, messages: Any, stop: Any = None, *_: Any, **options: Any) -> Any:
        if not self.is_async:
            return await in_own_thread(lambda: self._generate(messages, stop, **options))
        for tries_left in _TRIES_LEFT:
            with self._explaining(tries_left):
                return await super()._agenerate(messages, stop, **options)

    def _stream(self, *arguments: Any, **options: Any) -> Iterator[Any]:
        if self.is_async:
            chunks: Any = self._astream(*arguments, **options)
            try:
                yield from iter(lambda: finished(anext(chunks, None)), None)
            finally:
                finished(chunks.aclose())
            return
        for tries_left in _TRIES_LEFT:
            with self._explaining(tries_left, is_a_stream=True):
                yield next(chunks := super()._stream(*arguments, **options))
                yield from chunks
                return

    async def _astream(self, *arguments: Any, **options: Any) -> AsyncIterator[Any]:
        stream = ChatOpenAI._astream if self.is_async else BaseChatModel._astream
        for tries_left in _TRIES_LEFT:
            with self._explaining(tries_left, is_a_stream=True):
                yield await anext(chunks := stream(self, *arguments, **options))
                async for chunk in chunks:
                    yield chunk
                return

    @contextmanager
    def _explaining(self, tries_left: int = 0, is_a_stream: bool = False) -> Iterator[None]:
        """Raises our own error, unless another try would mend it."""
        try:
            yield
        except (StopIteration, StopAsyncIteration):
            raise LLMError("The LLM's server sent no stream. Call it without streaming.") from None
        except Exception as error:
            failure = explained(error, self)
            if is_a_stream and failure.bad_request and self.stream_usage:
                self.stream_usage = False  # a compatible server may not know that option
            elif not (tries_left and "Event loop is closed" in f"{error} {error.__cause__}"):
                raise failure from None  # the original may quote the key
