"""The guard: any tracker, held to at most 3 times D-Line's bill. docs/adaptive.md has the proof.

D-Line runs in the background on the same requests. A content's *credit* is twice D-Line's bill
less its own, and the guarded tracker, the *advisor*, has its way while the credit pays for it. The
one thing that can overdraw it is a request, which has to be served. That request then fetches all
of D-Line's copies, for no more than D-Line has paid so far, and the content does exactly as D-Line
does until the debt is worked off.
"""

from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, count, deliveries, from_text, to_text
from planner.line import Line
from planner.paper.grid import Grid
from planner.policies.dline import DLinePolicy, DLineTracker
from planner.policy import FORGET, Policy, Tracker

#: The credit earned for each unit of D-Line's bill. The guarantee is one more than this.
ALLOWANCE: Final = 2
#: A saved credit has to fit in 64 bits, and giving some up can only tighten the bound.
MAX_CREDIT: Final = 1 << 60


class GuardedPolicy(Policy):
    def __init__(self, advisor: Policy, delta: int | None = None) -> None:
        super().__init__(advisor.line)
        self.advisor = advisor
        self.dline = DLinePolicy(advisor.line, delta)

    def track(self) -> "GuardedTracker":
        return GuardedTracker(self.line, self.advisor.track(), BackgroundDLine(self.dline.grid))

    def load(self, state: list[Any]) -> "GuardedTracker":
        credit, billed_to, copies, background, advisor = state
        tracker = GuardedTracker(
            self.line, self.advisor.load(advisor), BackgroundDLine(self.dline.grid)
        )
        tracker.credit = credit
        tracker.billed_to = billed_to
        tracker.copies = copies
        tracker.background.load_all(background)
        return tracker

    def settings(self) -> dict[str, int]:
        return self.dline.settings()

    def learns_across_contents(self) -> bool:
        return self.advisor.learns_across_contents()

    def dump_shared(self) -> list[Any]:
        return self.advisor.dump_shared()

    def load_shared(self, state: list[Any]) -> None:
        self.advisor.load_shared(state)


@final
@mypyc_attr(acyclic=True)
class BackgroundDLine(DLineTracker):
    """One content as an engine of its own would run it under D-Line, caught up only on demand.

    `wake` is always the next tick that has to be closed, or FORGET.
    """

    __slots__ = ("present", "tick")

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.present: int = ORIGIN
        #: The open tick.
        self.tick = 0

    def advance(self, tick: int) -> int:
        """Close every tick before `tick`. Returns the cost of storage since the last call."""
        cost = 0
        while self.wake != FORGET and self.wake < tick:
            cost += (count(self.present) - 1) * (self.wake - self.tick)
            self.tick = self.wake
            self.present = self.close(self.tick, self.present) | ORIGIN
            if self.wake == FORGET:
                self.restart()
        cost += (count(self.present) - 1) * (tick - self.tick)
        self.tick = tick
        return cost

    def serve(self, node: int) -> int:
        """Serve a request in the open tick. Returns the nodes that its transfers reach."""
        self.wake = self.tick
        wanted = self.request(self.tick, node, self.present) | 1 << node
        reached = deliveries(self.present, wanted)
        self.present |= reached
        return reached

    def restart(self) -> None:
        """Go on as a content with no copy and no past."""
        self.wake = FORGET
        self.first_plan = None
        self.step = 0
        self.dline = None
        self.present = ORIGIN

    def dump_all(self) -> list[Any]:
        return [self.tick, self.wake, to_text(self.present), self.dump()]

    def load_all(self, state: list[Any]) -> None:
        self.tick = state[0]
        self.wake = state[1]
        self.present = from_text(state[2])
        self.load(state[3])


@final
@mypyc_attr(acyclic=True)
class GuardedTracker(Tracker):
    """The advisor's `close` is also called at ticks that it did not ask for, even after FORGET."""

    __slots__ = ("advisor", "background", "billed_to", "copies", "credit", "line")

    def __init__(self, line: Line, advisor: Tracker, background: BackgroundDLine) -> None:
        self.wake = FORGET
        self.line = line
        self.advisor = advisor
        self.background = background
        #: Counts D-Line's bill up to its tick, and the content's own up to `billed_to`,
        #: since when it has stored `copies` copies.
        self.credit = 0
        self.billed_to = 0
        self.copies = 0

    def request(self, tick: int, node: int, present: int) -> int:
        self._pay_storage(tick)
        storage = self.background.advance(tick)
        self._earn(storage + self.line.links_cost(self.background.serve(node)))
        wanted = self.advisor.request(tick, node, present) | 1 << node
        cost = self.line.links_cost(deliveries(present, wanted))
        if cost > self.credit:
            wanted = self.background.present
            cost = self.line.links_cost(deliveries(present, wanted))
        self.credit -= cost
        return wanted

    def close(self, tick: int, present: int) -> int:
        self._pay_storage(tick)
        keep = self.advisor.close(tick, present) | ORIGIN
        self.wake = self.advisor.wake
        self.copies = count(keep) - 1
        # Nearly always the credit covers the whole plan, and D-Line need not be woken.
        if self.wake == FORGET or self.copies * (self.wake - tick) > self.credit:
            keep = self._restrain(tick, keep)
            self.copies = count(keep) - 1
        return keep

    def inner(self) -> Tracker:
        return self.advisor

    def prefetch(self, for_request: bool) -> float:
        read = self.advisor.prefetch(for_request)
        return read + self.background.prefetch(True) if for_request else read

    def purge(self, tick: int) -> bool:
        """What the advisor knows of the demand still holds, and so does the credit."""
        self._pay_storage(tick)
        self._earn(self.background.advance(tick))
        self.background.restart()
        self.copies = 0
        return self.advisor.purge(tick)

    def dump(self) -> list[Any]:
        return [
            self.credit,
            self.billed_to,
            self.copies,
            self.background.dump_all(),
            self.advisor.dump(),
        ]

    def _restrain(self, tick: int, keep: int) -> int:
        """What the credit allows of `keep`, with `wake` no later than that can change."""
        background = self.background
        self._earn(background.advance(tick))
        in_debt = self.credit < 0
        self._earn(background.advance(tick + 1))
        self._wake_by(background.wake)
        if in_debt:
            return background.present
        copies = count(keep) - 1
        if copies > self.credit:
            return keep & background.present
        drain = copies - ALLOWANCE * (count(background.present) - 1)
        if drain > 0:
            self._wake_by(tick + 1 + (self.credit - copies) // drain)
        return keep

    def _wake_by(self, tick: int) -> None:
        if tick != FORGET and (self.wake == FORGET or tick < self.wake):
            self.wake = tick

    def _earn(self, dline_cost: int) -> None:
        self.credit = min(self.credit + ALLOWANCE * dline_cost, MAX_CREDIT)

    def _pay_storage(self, tick: int) -> None:
        self.credit -= self.copies * (tick - self.billed_to)
        self.billed_to = tick
