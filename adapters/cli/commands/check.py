from typing import Annotated

from typer import Exit, Option

from adapters.basics.errors import UserError
from adapters.basics.text import printable, quoted
from adapters.cli.binding import flag_only
from adapters.cli.live_options import Prefix, seconds
from adapters.cli.options import AsJson
from adapters.cli.output import print_json
from adapters.cli.output_login import DaemonBrokerOptions

#: A shorter wait would blame the broker for a slow network.
_MIN_WAIT_SECONDS = 0.5


def check(
    broker: DaemonBrokerOptions,
    role: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Whose rights to try: planner, producer, cache, agent, operator or simulator.",
        ),
    ] = "planner",
    prefix: Prefix = "dline",
    queue_depth: Annotated[
        int,
        Option(metavar="N", min=1, max=1_000_000, help="How many messages the queue has to hold."),
    ] = 5_000,
    exclusive: Annotated[
        bool,
        flag_only(Option("--exclusive", help="Nothing else uses this login and these ids now.")),
    ] = False,
    wait: Annotated[
        str, flag_only(Option(metavar="DURATION", help="How long to wait for each answer."))
    ] = "5s",
    as_json: AsJson = False,
) -> None:
    """Try whether a broker will do for dline.

    It disturbs no running daemon, and leaves nothing behind. Exits 1 on a failure.
    """
    import asyncio

    from adapters.client.check.findings import Result
    from adapters.client.check.roles import ROLES
    from adapters.client.check.trials import CheckOptions, check_broker
    from adapters.runtime.logs import start_logging

    if role.lower() not in ROLES:
        raise UserError(f"--role: {quoted(role)} is none of {', '.join(ROLES)}")
    address, patience = broker.resolve(), max(seconds("--wait", wait), _MIN_WAIT_SECONDS)
    plan = CheckOptions(role.lower(), prefix, queue_depth, patience, exclusive)
    start_logging("text", "error")  # What would be a warning is among the findings.
    findings = asyncio.run(check_broker(address, plan))
    passed = all(finding.result is not Result.failed for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print_json({"broker": address.url, "role": plan.role, "ok": passed, "checks": checks})
    else:
        width = max(len(finding.name) for finding in findings)
        for name, result, detail, remedy in findings:
            text = f"{detail}. Remedy: {remedy}" if remedy else detail
            print(f"{name:<{width}}  {result:<9}  {printable(text)}")
    if not passed:
        raise Exit(1)
