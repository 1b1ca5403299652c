"""Running asyncio work beside background tasks, and stopping it on a signal."""

import asyncio
import signal
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any


@asynccontextmanager
async def together(*jobs: Coroutine[Any, Any, object]) -> AsyncIterator[list[asyncio.Task[object]]]:
    """Run `jobs` and the block until all have ended. The first error ends them all, unwrapped."""
    try:
        async with asyncio.TaskGroup() as group:
            yield [group.create_task(job) for job in jobs]
    except BaseExceptionGroup as errors:
        raise errors.exceptions[0] from None


@asynccontextmanager
async def beside(*jobs: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Like `together`, but the jobs are cancelled when the block ends."""
    async with together(*jobs) as tasks:
        yield
        for task in tasks:
            task.cancel()


async def wait_until(event: asyncio.Event, seconds: float | None) -> bool:
    """Whether `event` is set, after waiting for it up to `seconds`."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


async def unless_stopped(job: Coroutine[Any, Any, object], stop: asyncio.Event) -> None:
    """Run `job` to its end, or cancel it when `stop` is set."""

    async def interrupt() -> None:
        await stop.wait()
        deadline.reschedule(0)

    try:
        async with asyncio.timeout(None) as deadline, beside(interrupt()):
            await job
    except TimeoutError:
        if not deadline.expired():
            raise


def stop_on_signals() -> asyncio.Event:
    """An event that SIGINT or SIGTERM sets. A second SIGINT kills the process."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def interrupted() -> None:
        stop.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    loop.add_signal_handler(signal.SIGINT, interrupted)
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    return stop
