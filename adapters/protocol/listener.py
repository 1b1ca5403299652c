"""What a follower tells its consumer."""

from collections.abc import Sequence

from adapters.protocol.commands import Position
from adapters.protocol.replies import Copies
from adapters.protocol.scopes import Scope
from adapters.protocol.status import Terms


class Listener:
    """Override what you need. A follower for one node leaves out what does not concern it."""

    def tick_opened(self, tick: int) -> None:
        """All earlier ticks are over, so their passing copies are gone."""

    def transfer(self, content: str, path: Sequence[int]) -> None:
        """The first node of `path` has sent a passing copy through all the others."""

    def store(self, content: str, node: int) -> None:
        """The node's copy is now a stored one."""

    def evict(self, content: str, node: int) -> None:
        """The node's copy is now a passing one."""

    def purge(self, content: str, seq: int) -> None:
        """Every copy has to go now. `seq` is the command's number."""

    def purge_part(self, content: str, seq: int) -> None:
        """A purge that is part of the next whole one: of a file's slices, or a wide purge."""
        self.purge(content, seq)

    def wide_purge(self, scope: Scope, seq: int) -> None:
        """Copies that the plan does not know have to go too. It may be one that was missed."""

    def renumbered(self, numbers: Sequence[int]) -> None:
        """The copies of node i are now those of node `numbers[i - 1]`, where 0 is none.

        `terms_changed` follows.
        """

    def terms_changed(self, terms: Terms) -> None:
        """From here on the stream is for this line, policy and prices."""

    def mark_reached(self, number: int, position: Position) -> None:
        """All commands have come that were planned before `Follower.mark` returned `number`."""

    def lost_step(self, cause: str) -> None:
        """The stream cannot be followed any further, so the follower has asked to catch up."""

    def catch_up_began(self, tick: int) -> None:
        """Forget the plan: it is now listed anew. This can come again before `caught_up`.

        Commands go on during the listing, and may be for copies that it has not reached yet.
        """

    def missed_purge(self, content: str, seq: int) -> None:
        """This purge came while the consumer was away. All come before the first `listed`."""

    def purges_lost(self) -> None:
        """Purges may have been missed that can no longer be named, so any copy may be stale."""

    def listed(self, copies: Copies) -> None:
        """This is where the content is now, whatever earlier commands said."""

    def caught_up(self) -> None:
        """The plan is whole again: what was neither listed nor commanded is not in it."""

    def unreadable_message(self, payload: bytes) -> None:
        pass

    def unreadable_command(self, command: object, cause: str) -> None:
        """A command was skipped. It may be of a kind that a later release has added."""
