"""`dline purge`."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import printable, quoted
from adapters.cli.binding import flag_only
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import LogOptions, Partitions, Prefix
from adapters.cli.options import AsJson, duration_us
from adapters.cli.output import print_facts, print_json, print_warning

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
    under: Annotated[
        list[str] | None,
        flag_only(Option(metavar="URL", help="Everything that begins with this. Repeatable.")),
    ] = None,
    tag: Annotated[
        list[str] | None,
        flag_only(
            Option(metavar="NAME", help="What has this Surrogate-Key or Cache-Tag. Repeatable.")
        ),
    ] = None,
    everything: Annotated[bool, flag_only(Option("--all", help="Everything."))] = False,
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
    """Drop every copy of some contents, or of all under a URL or with a tag."""
    import asyncio

    from adapters.client.asker import Asker
    from adapters.client.confirmed_purging import purge_and_wait
    from adapters.client.discovery import all_statuses
    from adapters.client.purging import checked, read_contents, send_purges
    from adapters.protocol.scopes import ALL, TAG, UNDER, Scope
    from adapters.protocol.status import read_status
    from adapters.runtime.logs import log

    named = [checked(content, f"argument {n}") for n, content in enumerate(contents or (), 1)]
    named += read_contents(file, print_warning) if file else []
    prefixes = [_whole_host(checked(text, "--under")) for text in under or ()]
    if wait is not None:
        wait_seconds = duration_us("--wait", wait) / SECOND_US
        named = [checked(content, quoted(url)) for url in named for content in _ids(url)]
        prefixes = [_ids(text)[0] for text in prefixes]
    scopes = [Scope(UNDER, text) for text in prefixes] + [Scope(ALL)] * everything
    scopes += [Scope(TAG, checked(text, "--tag", is_tag=True)) for text in tag or ()]
    wanted: list[str | Scope] = [*dict.fromkeys(named), *dict.fromkeys(scopes)]
    if not wanted:
        raise UserError("nothing to purge: give contents, --file, --under, --tag or --all")
    _note_doubts(named, prefixes)
    address = broker.resolve()
    logs.start()

    async def send() -> "Confirmations | None":
        payloads = await all_statuses(address, prefix, partitions, _PATIENCE_SECONDS)
        statuses = {number: read_status(payload or b"") for number, payload in payloads.items()}
        states = {number: status.get("state") for number, status in statuses.items()}
        if scopes and any(
            s.get("state") == "online" and "wide_purges" not in s for s in statuses.values()
        ):
            raise UserError("the daemon is of a release that knows no wide purges: upgrade it")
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


def _whole_host(prefix: str) -> str:
    """Without its slash, example.com would also take example.com.au."""
    return f"{prefix}/" if re.fullmatch(r"(\w+://)?[\w-]+(\.[\w-]+)+(:[0-9]+)?", prefix) else prefix


def _note_doubts(contents: list[str], prefixes: list[str]) -> None:
    if starred := next((text for text in contents if text.endswith("*")), None):
        advice = (
            f"for all that begins so, use --under {shlex.quote(printable(starred.rstrip('*')))}"
        )
        print_warning(f"{quoted(starred)} is taken as it stands: {advice}")
    if starred := next((text for text in prefixes if "*" in text), None):
        print_warning(f"{quoted(starred)} is taken as it stands: --under needs no *")
    if path := next((text for text in contents + prefixes if text.startswith("/")), None):
        print_warning(
            f"{quoted(path)} has no host, so it matches nothing on real caches: for those, give "
            "the whole URL"
        )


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
            counts = [f"{n:,} at {name}" for name, n in outcome.removed.items() if n is not None]
            facts.append(("copies removed", ", ".join(counts) or "not known"))
        print_facts(facts)
    if outcome and outcome.unconfirmed:
        causes = "; ".join(f"{name} ({cause})" for name, cause in outcome.unconfirmed.items())
        raise UserError(f"not confirmed by {causes}")
