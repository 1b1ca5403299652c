"""`dline purge`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.binding import flag_only
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import LogOptions, Partitions, Prefix
from adapters.cli.options import AsJson, duration_us
from adapters.cli.output import print_facts, print_json

if TYPE_CHECKING:
    from adapters.client.confirmed_purging import Confirmations

_PATIENCE_SECONDS = 5


def purge(
    broker: BrokerOptions,
    logs: LogOptions,
    contents: Annotated[
        list[str] | None, Argument(metavar="[CONTENT]...", help="As the requests name them.")
    ] = None,
    file: Annotated[
        Path | None,
        flag_only(
            Option("--file", metavar="FILE", help="One content a line; - is standard input.")
        ),
    ] = None,
    wait: Annotated[
        str | None,
        flag_only(
            Option(
                "--wait",
                metavar="DURATION",
                help="Take the contents as URLs, and fail unless every agent confirms in time.",
            )
        ),
    ] = None,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    as_json: AsJson = False,
) -> None:
    """Drop every copy of some contents."""
    import asyncio

    from adapters.client.asker import Asker
    from adapters.client.confirmed_purging import purge_and_wait
    from adapters.client.discovery import all_statuses
    from adapters.client.purging import checked, read_contents, send_purges
    from adapters.protocol.status import read_status
    from adapters.runtime.logs import log

    wanted = [checked(content, f"argument {n}") for n, content in enumerate(contents or (), 1)]
    wanted = list(dict.fromkeys(wanted + (read_contents(file) if file else [])))
    if not wanted:
        raise UserError("nothing to purge: give contents as arguments, or in --file")
    if wait is not None:
        wait_seconds = duration_us("--wait", wait) / SECOND_US
        wanted = list(dict.fromkeys(checked(c, quoted(url)) for url in wanted for c in _ids(url)))
    address = broker.resolve()
    logs.start()

    async def send() -> "Confirmations | None":
        payloads = await all_statuses(address, prefix, partitions, _PATIENCE_SECONDS)
        states = {n: read_status(payload or b"").get("state") for n, payload in payloads.items()}
        if partitions not in (None, len(states)):
            raise UserError(f"--partitions is {partitions}, but the daemon's is {len(states)}")
        if unknown := [number for number, state in states.items() if state is None]:
            raise UserError(
                f"the broker knows no daemon for partition {unknown[0]} under {prefix}, so it "
                "would keep no purge: check --prefix, or start the daemon"
            )
        if partitions is None and len(states) > 1 and "online" not in states.values():
            raise UserError("there are several partitions, but none is online: give --partitions")
        asker = Asker("purge", address, _PATIENCE_SECONDS)
        async with asker.connected():
            if wait is not None:
                return await purge_and_wait(asker, prefix, len(states), wanted, wait_seconds)
            for topics in await send_purges(asker, prefix, len(states), wanted):
                if states[topics.partition] != "online":
                    log.warning(
                        "partition %d is offline: the broker keeps its purges", topics.partition
                    )
        return None

    _report(len(wanted), asyncio.run(send()), as_json)


def _ids(url: str) -> list[str]:
    from adapters.caches.keys import contents_at

    # Every agent would confirm the purge of a content that no cache can hold.
    if not (contents := contents_at(url)):
        raise UserError(
            f"{quoted(url)} is not a URL such as https://example.com/a.css, with any space "
            "written as %20; nothing was purged"
        )
    return contents


def _report(purges: int, outcome: "Confirmations | None", as_json: bool) -> None:
    if as_json:
        print_json({"purges": purges, **(outcome._asdict() if outcome else {})})
    else:
        facts: list[tuple[str, object]] = [("purges sent", purges)]
        if outcome:
            facts.append(("confirmed by", ", ".join(outcome.confirmed) or "none"))
        print_facts(facts)
    if outcome and outcome.unconfirmed:
        causes = "; ".join(f"{name} ({cause})" for name, cause in outcome.unconfirmed.items())
        raise UserError(f"not confirmed by {causes}")
