"""Recognising a message that a broker sends again on the same connection.

MQTT 3.1.1 lets a broker do that when an acknowledgement is slow, which it is under load.
"""


class Resends:
    def __init__(self) -> None:
        #: A digest of the latest message with each packet id, of which there are 65,535.
        self._digests: dict[int, int] = {}
        self.unacknowledged: set[int] = set()

    def is_repeat(self, packet_id: int, topic: str, payload: bytes, is_flagged: bool) -> bool:
        """`is_flagged` is whether the broker says that it has tried to send this before."""
        digest = hash((topic, payload))
        if is_flagged and self._digests.get(packet_id) == digest:
            return True
        self._digests[packet_id] = digest
        self.unacknowledged.add(packet_id)
        return False
