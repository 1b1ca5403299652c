"""The trials of the login and of client ids."""

from adapters.client.check.findings import CLIENT_IDS, LOGIN, Finding, Result
from adapters.client.check.probe import Probe
from adapters.client.links import DAEMON_SESSION_SECONDS
from adapters.mqtt.broker import MQTT_5
from adapters.mqtt.failures import BrokerError
from adapters.mqtt.packets import BrokerTerms

_SECOND_LOGIN = (
    "give the daemon's second connection a login or an id of its own, with --output-username, "
    "--output-cert-file or --output-client-id"
)


class SessionInUse(BrokerError):
    """The probe was given a session that is somebody else's."""


async def log_in(probe: Probe) -> BrokerTerms:
    """Connect, and return the terms that a daemon would get.

    A broker that takes the id from the login hands over the daemon's own session, which a clean
    start would wipe. So this first asks as the daemon does, and leaves whatever it finds as it is.
    """
    terms = (await probe.connect(DAEMON_SESSION_SECONDS, takes=False)).terms
    if terms.session_present:
        await probe.close()
        raise SessionInUse("this login or id has a session, which the trials would destroy")
    await probe.connect()
    return terms


def judge_login(probe: Probe, terms: BrokerTerms) -> Finding:
    who = f"as {probe.broker.username}" if probe.broker.username else "without a user name"
    detail = f"accepted {who}, in MQTT {terms.version}"
    if terms.version == MQTT_5 or probe.broker.version:
        return Finding(LOGIN, Result.ok, detail)
    remedy = "use a broker with MQTT 5, if denied publishes have to be noticed"
    return Finding(LOGIN, Result.warning, detail, remedy)


async def try_two_at_once(first: Probe, second: Probe, topic: str, needs_two: bool) -> Finding:
    """`second` is connected afterwards only if both can be. `first` may subscribe to `topic`."""
    await first.subscribe(topic)
    hangs_up_anyway = not first.is_connected
    connection = await first.connection()
    try:
        await log_in(second)
    except BrokerError as cause:
        trouble = f"a second connection failed: {cause}"
    else:
        if not hangs_up_anyway and not connection.ended.done():
            await first.subscribe(topic)  # Its answer would come after any takeover.
        if not connection.ended.done():
            return Finding(CLIENT_IDS, Result.ok, "two connections can be open at once")
        trouble = "two connections throw each other off: it takes the client id from the login"
        await second.close()
    if needs_two:
        return Finding(CLIENT_IDS, Result.failed, trouble, _SECOND_LOGIN)
    return Finding(CLIENT_IDS, Result.warning, trouble, "give each process a login of its own")
