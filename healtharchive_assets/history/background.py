"""Running requests in a thread, so that Ctrl-C and Terminate arrive in code that expects them."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

_TICK_SECONDS = 0.2
Result = TypeVar("Result")


def run_watched(work: Coroutine[Any, Any, Result], tick: Callable[[], None]) -> Result:
    """Call `tick` until the work ends. If that raises, the work is cancelled and cleared up first."""
    stopping = threading.Event()

    async def until_stopped() -> Result:
        task = asyncio.ensure_future(work)
        while not task.done() and not stopping.is_set():
            await asyncio.wait([task], timeout=_TICK_SECONDS)
        task.cancel()
        return await task

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, until_stopped())
        try:
            while not wait([running], _TICK_SECONDS).done:
                tick()
        finally:
            stopping.set()
    return running.result()
