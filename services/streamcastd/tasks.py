"""Small asyncio helpers."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Awaitable, Callable, Coroutine, Generator
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar, cast

T = TypeVar("T")


async def race(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Run until the first returns or raises, then cancel the others and wait for them to clean up."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


async def in_background(work: Callable[[], T]) -> T:
    """Like `asyncio.to_thread`, but the process may exit while `work` is still running."""
    future: Future[T] = Future()

    def run() -> None:
        future.set_running_or_notify_cancel()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


def run_until_signal(main: Coroutine[Any, Any, Any], hangup: asyncio.Event | None = None) -> None:
    """Run `main`, and cancel it on SIGINT or SIGTERM. SIGHUP sets `hangup`, if there is one."""

    async def guarded() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()

        def pass_on(event: asyncio.Event, *_: object) -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed already
                loop.call_soon_threadsafe(event.set)

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, partial(pass_on, stop))
        if hangup and hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, partial(pass_on, hangup))
        await race(main, stop.wait())

    # Windows' default loop cannot watch the client's socket.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(guarded())


async def in_turns(work: Generator[None, None, T], pause: Callable[[], Awaitable[None]]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return cast(T, done.value)
        await pause()


async def give_way() -> None:
    """A message takes a turn of the loop to be read, one to be learnt and one for its forecast to be sent."""
    for _ in range(3):
        await asyncio.sleep(0)
