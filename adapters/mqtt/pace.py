"""How fast, and in what sizes, a broker takes messages: as it says, and as its refusals show."""

import math
import time

from adapters.mqtt.packets import MAX_PACKET_BYTES, BrokerTerms

# Measured: no limit is less than half as fast as this.
_WINDOW = 20
_FIRST_PAUSE_SECONDS = 0.05
_MAX_PAUSE_SECONDS = 5.0
#: After a quota was exceeded, messages go one by one for this long, so that none can pass another.
_CAUTION_SECONDS = 60.0
#: After so many hang-ups with nothing confirmed between them, a message is sent alone, and after
#: so many it is taken for their cause.
_SUSPECT_HANG_UPS, _GUILTY_HANG_UPS = 2, 5


class Pace:
    def __init__(self, max_packet_bytes: int | None) -> None:
        self._given_bytes = max_packet_bytes or MAX_PACKET_BYTES
        self._announced_bytes = MAX_PACKET_BYTES
        self._refused_bytes = 2 * MAX_PACKET_BYTES
        self._quota = _WINDOW
        self._pause_seconds = 0.0
        self._slowed_at = -math.inf
        self._stalled_since = math.inf
        self._hang_ups = 0

    @property
    def limit_bytes(self) -> int:
        """A larger packet is known not to pass."""
        return min(self._given_bytes, self._announced_bytes, self._refused_bytes - 1)

    @property
    def packet_bytes(self) -> int:
        """The size to cut to. A refusal does not say what would pass, so this halves on each."""
        return min(self.limit_bytes, self._refused_bytes // 2)

    @property
    def window(self) -> int:
        """How many messages may be unconfirmed at once."""
        is_slowed = time.monotonic() - self._slowed_at < _CAUTION_SECONDS
        return 1 if is_slowed or self._hang_ups >= _SUSPECT_HANG_UPS else self._quota

    @property
    def stalled_seconds(self) -> float:
        """For how long the broker has been over its quota without taking anything."""
        return max(0.0, time.monotonic() - self._stalled_since)

    def follow(self, terms: BrokerTerms) -> None:
        self._announced_bytes = terms.max_packet_bytes or MAX_PACKET_BYTES
        self._quota = min(_WINDOW, terms.send_quota)

    def shrink(self, refused_bytes: int) -> None:
        self._refused_bytes = min(self._refused_bytes, refused_bytes)

    def slow_down(self) -> float:
        """Note that a quota was exceeded. Returns the seconds to wait."""
        self._slowed_at = time.monotonic()
        self._stalled_since = min(self._stalled_since, self._slowed_at)
        doubled = max(_FIRST_PAUSE_SECONDS, 2 * self._pause_seconds)
        self._pause_seconds = min(doubled, _MAX_PAUSE_SECONDS)
        return self._pause_seconds

    def note_hang_up(self) -> bool:
        """Returns whether the one message that was on its way must be the cause."""
        self._hang_ups += 1
        return self._hang_ups >= _GUILTY_HANG_UPS

    def note_success(self) -> None:
        self._hang_ups = 0
        self._stalled_since = math.inf
        self._pause_seconds /= 2
