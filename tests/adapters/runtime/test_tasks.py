import asyncio
from contextlib import suppress

from adapters.runtime import tasks


def test_a_job_that_loses_its_cancellation_is_cancelled_again(monkeypatch):
    monkeypatch.setattr(tasks, "_CANCEL_AGAIN_SECONDS", 0.01)
    ended = []

    async def job():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(10)
        await asyncio.sleep(10)
        ended.append("by itself")

    async def run():
        async with tasks.beside(job()):
            await asyncio.sleep(0)

    asyncio.run(run())
    assert ended == []
