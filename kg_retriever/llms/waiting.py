"""Waiting, from ordinary code, for a call that may hang or that is a coroutine."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextvars import copy_context
from functools import cache
from threading import Lock, Thread
from typing import TypeVar

T = TypeVar("T")

_STARTING = Lock()


def within(seconds: float, call: Callable[[], T]) -> T:
    """The result of `call`, or TimeoutError. A late call is left to end by itself."""
    return started(call).result(seconds)


def started(call: Callable[[], T]) -> Future[T]:
    """In a daemon thread of its own: a pool would make it queue, and hold up the exit."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return outcome


def finished(awaitable: Awaitable[T]) -> T:
    """The result of `awaitable`, even where this thread already runs a loop, as a notebook does."""

    async def run() -> T:
        return await awaitable

    with _STARTING:
        loop = _background_loop(os.getpid())
    return asyncio.run_coroutine_threadsafe(run(), loop).result()


@cache
def _background_loop(process: int) -> asyncio.AbstractEventLoop:
    """Each process has its own, because a fork does not copy the thread."""
    loop = asyncio.new_event_loop()
    Thread(target=loop.run_forever, daemon=True).start()
    return loop
