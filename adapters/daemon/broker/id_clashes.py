"""Telling from lost connections that a client id is in use twice, and by whom.

A broker throws off the older of two connections with one id, and many do not say why.
"""

import asyncio
import logging
import time
from collections import deque

from adapters.basics.errors import UserError
from adapters.mqtt.failures import BrokerError, HungUp, TakenOver
from adapters.mqtt.link import Link
from adapters.runtime.logs import Throttle

#: So many hang-ups of one connection alone, within the time below, are a fight over its id.
_FIGHT_HANG_UPS = 3
_FIGHT_SECONDS = 60
#: So many losses in turn, each as the other connection came up, show that the two share an id.
_TURNS = 4
_TURN_SECONDS = 1.0
#: A newcomer gives way after so many losses. One may be a broker that restarts.
_NEWCOMER_LOSSES = 2


class IdClashes:
    def __init__(self, intake: Link, output: Link, claimed: asyncio.Event, fixed_id: bool) -> None:
        """With `fixed_id`, another daemon's `output` would have the same client id as this one."""
        self.takeovers = 0
        self._intake, self._output = intake, output
        self._claimed = claimed
        self._fixed_id = fixed_id
        self._hang_ups = {link: deque[float](maxlen=_FIGHT_HANG_UPS) for link in (intake, output)}
        self._losses_in_turn: list[Link] = []
        self._newcomer_losses = 0
        self._has_worked = False
        self._fatal: asyncio.Queue[str] = asyncio.Queue()
        self._throttle = Throttle()

    async def watch(self) -> None:
        """Fail on a clash that has been there from the start."""
        raise UserError(await self._fatal.get())

    def on_down(self, link: Link, cause: BrokerError) -> None:
        other = self._output if link is self._intake else self._intake
        now = time.monotonic()
        self._has_worked |= now - max(link.connected_since, other.connected_since) > _TURN_SECONDS
        if not isinstance(cause, HungUp | TakenOver):
            self._losses_in_turn = []
        elif not self._claimed.is_set():
            self._on_newcomer_loss()
        elif self._is_thrown_off_by(other, link, now):
            self._on_loss_in_turn(link)
        else:
            self._losses_in_turn = []
            self._on_lone_loss(link, other, cause, now)

    def _is_thrown_off_by(self, other: Link, link: Link, now: float) -> bool:
        came_later = other.dialed_at > link.connected_since
        return came_later and now - other.connected_since < _TURN_SECONDS

    def _on_newcomer_loss(self) -> None:
        self._newcomer_losses += 1
        if self._fixed_id and self._newcomer_losses == _NEWCOMER_LOSSES:
            self._fatal.put_nowait(
                f"another daemon is already serving with the client id {self._output.client_id}: "
                "stop it, or choose another --client-id"
            )

    def _on_loss_in_turn(self, link: Link) -> None:
        if self._losses_in_turn[-1:] == [link]:
            self._losses_in_turn = []
        self._losses_in_turn = [*self._losses_in_turn, link][-_TURNS:]
        if len(self._losses_in_turn) < _TURNS:
            return
        self.takeovers += 1
        cause = (
            "the daemon's two connections throw each other off, because the broker takes the "
            "client id from the login or the certificate (Mosquitto's use_username_as_clientid): "
            "give the second its own, with --output-username or --output-cert-file"
        )
        if self._has_worked:
            self._throttle.log("tied", cause, logging.ERROR)
        else:
            self._fatal.put_nowait(cause)

    def _on_lone_loss(self, link: Link, other: Link, cause: BrokerError, now: float) -> None:
        hang_ups = self._hang_ups[link]
        hang_ups.append(now)
        since = max(other.connected_since, now - _FIGHT_SECONDS)
        if isinstance(cause, TakenOver) or (
            len(hang_ups) == _FIGHT_HANG_UPS and hang_ups[0] > since
        ):
            self.takeovers += 1
            loot = ", and may take its requests" if link is self._intake else ""
            self._throttle.log(
                link.client_id,
                f"another client keeps connecting with the client id {link.client_id}{loot}",
                logging.ERROR,
            )
