"""The order of the trials, and which of them an earlier finding rules out."""

import asyncio
import secrets
from dataclasses import dataclass, replace

from adapters.basics.errors import UserError
from adapters.client.check.acl import AclTrial
from adapters.client.check.delivery import try_packet_size, try_qos, try_retaining
from adapters.client.check.findings import LOGIN, QOS, TRIALS, Finding, Result
from adapters.client.check.logins import SessionInUse, judge_login, log_in, try_two_at_once
from adapters.client.check.probe import Probe
from adapters.client.check.queueing import try_queueing
from adapters.client.check.roles import PLANNER_OUTPUT, ROLES, real_topic
from adapters.client.discovery import all_statuses
from adapters.mqtt.broker import Broker
from adapters.mqtt.failures import QOS_REMEDY, BrokerError, HungUp
from adapters.mqtt.link import NEVER_ANSWERED
from adapters.protocol.status import read_status
from adapters.protocol.topics import Topics

#: Time for the statuses to come, on top of the patience with the broker.
_STATUS_SECONDS = 5


@dataclass(frozen=True)
class CheckOptions:
    role: str
    prefix: str
    queue_depth: int
    patience_seconds: float
    #: Whether nothing else is using the login and the client ids.
    exclusive: bool = False


class _RuledOut(Exception):
    """Why the remaining trials cannot be made, and what would allow them."""

    def __init__(self, why: str, remedy: str | None = None) -> None:
        super().__init__(why)
        self.remedy = remedy


async def check_broker(broker: Broker, plan: CheckOptions) -> list[Finding]:
    """A finding for each of TRIALS, and perhaps one for the rights that could not be seen."""
    trials = _Trials(broker, plan)
    found, why, remedy = trials.found, "", None
    try:
        await trials.run()
    except _RuledOut as reason:
        why, remedy = str(reason), reason.remedy
    except BrokerError as cause:
        name = next(name for name in TRIALS if name not in {finding.name for finding in found})
        found.append(Finding(name, Result.failed, f"the trial broke off: {cause}", "try again"))
        why = "an earlier trial broke off"
    finally:
        await trials.close()
    for name in TRIALS:
        if name not in {finding.name for finding in found}:
            found.append(Finding(name, Result.not_tried, why, remedy))
            remedy = None
    return sorted(found, key=lambda finding: TRIALS.index(finding.name.partition(",")[0]))


class _Trials:
    def __init__(self, broker: Broker, plan: CheckOptions) -> None:
        self.found: list[Finding] = []
        self._plan = plan
        self._scratch = f"{Topics(plan.prefix).prefix}/check/{secrets.token_hex(4)}"
        self._first = self._probe(broker)
        self._second = self._probe(broker.output or replace(broker, client_id=None))

    async def run(self) -> None:
        first, second, plan, found = self._first, self._second, self._plan, self.found
        expiry_seconds = await self._log_in()
        topic = real_topic(plan.prefix, ROLES[plan.role].reads[0])
        found.append(await try_two_at_once(first, second, topic, plan.role == "planner"))
        has_two = second.is_connected
        if not (has_two or first.is_connected or plan.exclusive):
            raise _RuledOut(
                "it would throw off any other client with this login",
                "give --exclusive, while nothing else uses it",
            )
        await self._try_acl(second if has_two else first)

        found.append(qos := await try_qos(first, f"{self._scratch}/qos"))
        if qos.result is not Result.ok:
            raise _RuledOut("it needs a message to pass at QoS 1")
        found.append(await try_retaining(first, f"{self._scratch}/retained"))
        found.append(await try_packet_size(first, f"{self._scratch}/size"))
        if not has_two:
            raise _RuledOut("it needs a second connection", "give one with --output-username")
        topic = f"{self._scratch}/queue"
        found += await try_queueing(first, second, topic, plan.queue_depth, expiry_seconds)

    async def close(self) -> None:
        await self._first.close()
        await self._second.close()

    def _probe(self, broker: Broker) -> Probe:
        # A given id may be that of a running daemon, so as a rule it is only begun with.
        own_id = f"{broker.client_id or 'dline'}-check-{secrets.token_hex(4)}"
        client_id = (self._plan.exclusive and broker.client_id) or own_id
        return Probe(broker, client_id, self._plan.patience_seconds)

    async def _log_in(self) -> int | None:
        """Returns the session expiry that the broker would grant a daemon, if it says."""
        try:
            terms = await log_in(self._first)
        except SessionInUse as cause:
            self.found.append(Finding(LOGIN, Result.ok, "accepted"))
            raise _RuledOut(str(cause), "try with a login that no daemon uses") from None
        except BrokerError as cause:
            if QOS_REMEDY in str(cause):
                self.found.append(Finding(QOS, Result.failed, "it offers only QoS 0", QOS_REMEDY))
                raise _RuledOut("it needs QoS 1") from None
            detail, _, remedy = str(cause).rpartition(": ")
            if not detail:
                hint = NEVER_ANSWERED if isinstance(cause, HungUp) else "check --broker"
                detail, remedy = str(cause), hint
            elif self._first.broker.client_id and "--client-id" in remedy:
                remedy += "; only with --exclusive is that id tried as it is"
            self.found.append(Finding(LOGIN, Result.failed, detail, remedy))
            raise _RuledOut("it needs a login") from None
        self.found.append(judge_login(self._first, terms))
        return terms.session_expiry_seconds

    async def _try_acl(self, output: Probe) -> None:
        trial = AclTrial(self._plan.prefix, await self._may_be_live(output))
        await trial.try_rights(self._first, ROLES[self._plan.role])
        if self._plan.role == "planner":
            await trial.try_rights(output, PLANNER_OUTPUT)
        self.found += trial.findings()

    async def _may_be_live(self, reader: Probe) -> bool:
        await reader.close()
        broker, plan = replace(reader.broker, client_id=reader.client_id), self._plan
        try:
            async with asyncio.timeout(plan.patience_seconds + _STATUS_SECONDS):
                statuses = await all_statuses(broker, plan.prefix, None, plan.patience_seconds, 0)
        except (UserError, TimeoutError):
            return True
        return any(read_status(p or b"").get("state") == "online" for p in statuses.values())
