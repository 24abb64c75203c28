"""Running a call that may hang in a thread of its own, and a coroutine from ordinary code."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from functools import cache
from threading import Lock, Thread
from typing import Any, TypeVar

T = TypeVar("T")

_STARTING = Lock()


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


async def in_own_thread(call: Callable[[], T]) -> T:
    return await asyncio.wrap_future(started(call))


def finished(coroutine: Any) -> Any:
    """The result of `coroutine`, even where this thread already runs a loop, as a notebook does."""
    with _STARTING:
        loop = _background_loop(os.getpid())
    return asyncio.run_coroutine_threadsafe(coroutine, loop).result()


@cache
def _background_loop(process: int) -> asyncio.AbstractEventLoop:
    """Each process has its own, because a fork does not copy the thread."""
    loop = asyncio.new_event_loop()
    Thread(target=loop.run_forever, daemon=True).start()
    return loop
