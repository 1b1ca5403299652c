"""The trial of a role's rights."""

from adapters.client.check.findings import ACL, ACL_UNSEEN, Finding, Result
from adapters.client.check.probe import Probe
from adapters.client.check.roles import INPUTS, Rights, real_topic, spare_topic, topic_filter
from adapters.mqtt.broker import MQTT_5

#: No events, to a daemon; and no command, reply or status to anyone else.
_NOTHING = b"[]"
_LIVE = "caches of the running daemon might see it"
_OLD_VERSION = "MQTT 3.1.1 reports no denial"
_SILENT = "granted, but some brokers then filter in silence"


class AclTrial:
    def __init__(self, prefix: str, is_live: bool) -> None:
        """`is_live` is whether a daemon is online, or may be."""
        self._prefix = prefix
        self._is_live = is_live
        #: For each right, as (verb, kind): None if it is shown to be there, or else why not.
        self._unseen: dict[tuple[str, str], str | None] = {}
        self._denied: dict[tuple[str, str], str] = {}

    async def try_rights(self, probe: Probe, rights: Rights) -> None:
        for kind in rights.writes:
            await self._try_writing(probe, kind)
        for kind in rights.reads:
            await self._try_reading(probe, kind, kind in rights.writes)
        await probe.connect()  # It ends the subscriptions.

    def findings(self) -> list[Finding]:
        shown = [right for right, doubt in self._unseen.items() if doubt is None]
        doubts = "; ".join(
            f"{self._list([r for r in self._unseen if self._unseen[r] == doubt])} ({doubt})"
            for doubt in dict.fromkeys(filter(None, self._unseen.values()))
        )
        if self._denied:
            causes = ", ".join(dict.fromkeys(self._denied.values()))
            missing = self._list(list(self._denied))
            remedy = "allow that in the broker's ACL, or give the --role that this login is for"
            found = Finding(ACL, Result.failed, f"may not {missing} ({causes})", remedy)
        elif shown:
            found = Finding(ACL, Result.ok, f"may {self._list(shown)}")
        else:
            return [Finding(ACL, Result.not_tried, doubts)]
        return [found, Finding(ACL_UNSEEN, Result.not_tried, doubts)] if doubts else [found]

    async def _try_writing(self, probe: Probe, kind: str) -> None:
        right = "write", kind
        if self._is_live and kind not in INPUTS:
            self._unseen[right] = _LIVE
            return
        denial = await probe.publish(spare_topic(self._prefix, kind), _NOTHING)
        if denial and kind in INPUTS:  # The ACL may name each partition.
            denial = await probe.publish(real_topic(self._prefix, kind), _NOTHING)
        if denial:
            self._deny(right, denial)
        else:
            tells = (await probe.connection()).terms.version == MQTT_5
            self._note(right, None if tells else _OLD_VERSION)

    async def _try_reading(self, probe: Probe, kind: str, also_writes: bool) -> None:
        right, topic = ("read", kind), real_topic(self._prefix, kind)
        if denial := await probe.subscribe(topic):
            self._deny(right, denial)
        elif also_writes and not self._is_live and ("write", kind) not in self._denied:
            spare = spare_topic(self._prefix, kind)
            failure = await probe.subscribe(spare) or await probe.publish(spare, _NOTHING)
            if failure or not await probe.receive(spare, _NOTHING):
                self._deny(right, failure or "its own message did not come back")
            else:
                self._note(right, None)
                self._note(("write", kind), None)
        else:
            await probe.subscribe(topic)  # A retained message would come before this answer.
            has_come = any(message.topic == topic for message in probe.messages)
            self._note(right, None if has_come else _SILENT)

    def _note(self, right: tuple[str, str], doubt: str | None) -> None:
        if right not in self._denied:
            self._unseen[right] = doubt

    def _deny(self, right: tuple[str, str], cause: str) -> None:
        self._unseen.pop(right, None)
        self._denied[right] = cause

    def _list(self, rights: list[tuple[str, str]]) -> str:
        return " and ".join(
            f"{verb} "
            + ", ".join(topic_filter(self._prefix, kind) for its, kind in rights if its == verb)
            for verb in dict.fromkeys(verb for verb, _ in rights)
        )
