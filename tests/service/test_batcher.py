"""Which jobs share a round."""

import asyncio

from simstop_service.sessions import batcher


def test_the_clients_of_a_long_round_share_the_next_although_they_return_one_by_one(monkeypatch):
    monkeypatch.setattr(batcher, "_PAUSE_SECONDS", 0.5)  # Far longer than a busy machine stalls.
    rounds = []

    async def work(jobs):
        rounds.append(len(jobs))
        await asyncio.sleep(0.02)
        return jobs

    async def client(queue, number):
        assert await queue.submit(number) == number
        await asyncio.sleep(0.002 * number)
        assert await queue.submit(number) == number

    async def farm():
        queue = batcher.Batcher(work, lingers=True)
        await asyncio.gather(*(client(queue, number) for number in range(4)))

    asyncio.run(farm())
    assert rounds == [4, 4]
