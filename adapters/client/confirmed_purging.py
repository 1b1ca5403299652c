"""Sends purges, and waits until every cache's agent has confirmed them."""

import asyncio
import time
from functools import partial
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.client.agents import Agents, copies_removed, has_purged, why_unconfirmed
from adapters.client.asker import Asker
from adapters.client.purging import by_partition, positions_behind, send_purges
from adapters.client.statuses import Statuses
from adapters.protocol.agents import Purged
from adapters.protocol.scopes import Scope
from adapters.protocol.status import read_planner, read_status
from adapters.protocol.topics import Topics
from planner.line import Line

#: The purges are not held back for longer, to learn where the stream stood before them.
_FIRST_MARK_SECONDS = 1.0


class Confirmations(NamedTuple):
    confirmed: list[str]
    #: By the node's name, why it has not confirmed.
    unconfirmed: dict[str, str]
    #: For each that has confirmed, how many copies it removed, if that is known.
    removed: dict[str, int | None]


async def purge_and_wait(
    asker: Asker, prefix: str, partitions: int, purges: list[str | Scope], seconds: float
) -> Confirmations:
    deadline = time.monotonic() + seconds
    used = [Topics(prefix, number, partitions) for number in by_partition(purges, partitions)]
    before = await positions_behind(asker, used, min(seconds / 4, _FIRST_MARK_SECONDS))
    try:
        async with asyncio.timeout(deadline - time.monotonic()):
            await send_purges(asker, prefix, partitions, purges)
    except TimeoutError:
        raise UserError("the broker has not taken all the purges in time: try again") from None
    wanted = {}
    for number, after in (await positions_behind(asker, used, deadline - time.monotonic())).items():
        first = before[number]
        if after is None:
            raise UserError(
                f"the daemon of partition {number} has not answered, so no cache has confirmed; "
                "the broker keeps the purges for it"
            )
        if first and first.epoch != after.epoch:
            raise UserError(f"the daemon of partition {number} has started afresh: purge again")
        wanted[number] = Purged(after.epoch, after.seq, first.seq if first else None)

    line = await _line(asker, prefix, partitions, deadline)
    agents = Agents(asker.link, prefix, line)
    asker.on_other = agents.take
    is_wide = any(isinstance(purge, Scope) for purge in purges)
    late = await agents.wait_for(partial(has_purged, wanted, is_wide), deadline - time.monotonic())
    removed = {
        name: copies_removed(wanted, agents.statuses[node])
        for node, name in enumerate(line.names, 1)
        if node not in late
    }
    causes = {
        line.names[node - 1]: why_unconfirmed(status, is_wide, line.parent_of[node] in late)
        for node, status in late.items()
    }
    return Confirmations(list(removed), causes, removed)


async def _line(asker: Asker, prefix: str, partitions: int, deadline: float) -> Line:
    """Asked after the purges, since the daemon may have been away, or the line have grown."""
    statuses = Statuses(prefix)
    asker.on_other = statuses.take
    await statuses.gather(asker.link, max(0, deadline - time.monotonic()), partitions, every=False)
    planners = [read_planner(read_status(statuses.payloads[n])) for n in statuses.online]
    lines = [planner.line for planner in planners if planner]
    if not lines:
        raise UserError("the purges are planned, but no daemon says which caches the line has")
    return max(lines, key=lambda line: line.nodes)
