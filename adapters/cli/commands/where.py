"""`dline where`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument

from adapters.basics.errors import UserError
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import LogOptions, Partitions, Prefix, Wait, seconds
from adapters.cli.options import AsJson
from adapters.cli.output import print_facts, print_json

if TYPE_CHECKING:
    from adapters.client.asker import TimedReply


def where(
    content: Annotated[str, Argument(metavar="CONTENT", help="As the requests name it, or a URL.")],
    broker: BrokerOptions,
    logs: LogOptions,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    wait: Wait = "5s",
    as_json: AsJson = False,
) -> None:
    """Show which nodes hold a content, by the plan."""
    import asyncio

    from adapters.caches.keys import content_at
    from adapters.client.asker import Asker
    from adapters.client.discovery import discover
    from adapters.money.amounts import format_bytes
    from adapters.protocol.events import Refusal, checked_content
    from adapters.protocol.replies import Copies
    from adapters.protocol.slices import range_of
    from adapters.protocol.topics import Topics, partition_of

    try:
        checked_content("the content", content)
    except Refusal as refusal:
        raise UserError(str(refusal)) from None
    address, patience = broker.resolve(), seconds("--wait", wait)
    logs.start()
    planner = asyncio.run(discover(address, prefix, partitions, patience, status_seconds=0.5))
    if planner is None:
        raise UserError(f"no daemon is online under {prefix}: check --prefix, or start one")

    async def ask(content: str) -> "tuple[str, Topics, TimedReply]":
        topics = Topics(prefix, partition_of(content, planner.partitions), planner.partitions)
        asker = Asker("where", address, patience)
        async with asker.connected():
            if answer := await asker.mark(topics, patience, where=content):
                return content, topics, answer
        raise UserError(
            f"the daemon of partition {topics.partition} did not answer in time: is it running, "
            f"and does the broker's ACL allow {topics.sync} and {topics.replies}?"
        )

    content, topics, answer = asyncio.run(ask(content))
    # Agents report a URL without its scheme and port.
    if not _is_known(answer) and (agents_id := content_at(content) or content) != content:
        found = asyncio.run(ask(agents_id))
        if _is_known(found[2]):
            content, topics, answer = found
    if (placement := answer.reply.placement) is None:
        raise UserError("the daemon is of a release that cannot answer this: upgrade it")
    _, stored, present, size = placement[0] if placement else Copies(content, [], [])
    names = dict(enumerate(planner.line.names, 1))
    about = {"content": content, "partition": topics.partition, "tick": answer.reply.tick}
    if as_json:
        nodes = {"stored": stored, "present": present, "names": [names.get(n) for n in present]}
        slices = [
            {"range": range_of(each.content), **each._asdict()} for each in answer.reply.slices
        ]
        more = {"slices": slices} if slices else {}
        print_json({**about, "live": _is_known(answer), **nodes, "size": size or None, **more})
        return

    def listed(nodes: list[int]) -> str:
        return ", ".join(names.get(node, str(node)) for node in nodes) or "nowhere"

    print_facts(
        [
            (
                "content",
                content if _is_known(answer) else f"{content} (the planner does not know it)",
            ),
            ("partition", topics.partition),
            ("stored at", listed(stored)),
            ("until the tick ends at", listed([node for node in present if node not in stored])),
            *([("size", format_bytes(size))] if size else []),
            *(
                (each.content.rpartition(" ")[2], listed(each.present))
                for each in answer.reply.slices
            ),
        ]
    )


def _is_known(answer: "TimedReply") -> bool:
    return bool(answer.reply.placement or answer.reply.slices)
