"""The guard: any tracker, held to at most 3 times the bill of a policy with a guarantee.

That *reference* is D-Line on a plain line, and `subtree` on a tree. It runs in the background on
the same requests. A content's *credit* is twice the reference's bill less its own, and the guarded
tracker, the *advisor*, has its way while the credit pays for it. The one thing that can overdraw it
is a request, which has to be served. That request then fetches all of the reference's copies, for
no more than the reference has paid so far, and the content does exactly as the reference does until
the debt is worked off. docs/adaptive.md has the proof.
"""

from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, count, from_text, to_text
from planner.line import Line
from planner.policies.dline import DLinePolicy
from planner.policies.subtree import SubtreePolicy
from planner.policy import FORGET, Policy, Tracker
from planner.renumbering import Renumbering

#: The credit earned for each unit of the reference's bill. The guarantee is one more than this.
ALLOWANCE: Final = 2
#: A saved credit has to fit in 64 bits, and giving some up can only tighten the bound.
MAX_CREDIT: Final = 1 << 60


class GuardedPolicy(Policy):
    def __init__(self, advisor: Policy, delta: int | None = None) -> None:
        line = advisor.line
        super().__init__(line)
        self.advisor = advisor
        self.reference: Policy = SubtreePolicy(line) if line.branches else DLinePolicy(line, delta)

    def track(self) -> "GuardedTracker":
        return GuardedTracker(self, self.advisor.track(), self.reference.track())

    def load(self, state: list[Any]) -> "GuardedTracker":
        credit, billed_to, copies, (tick, wake, present, reference), advisor = state
        tracker = GuardedTracker(self, self.advisor.load(advisor), self.reference.load(reference))
        tracker.credit = credit
        tracker.billed_to = billed_to
        tracker.copies = copies
        tracker.reference_tick = tick
        tracker.reference.wake = wake
        tracker.reference_present = from_text(present)
        return tracker

    def settings(self) -> dict[str, Any]:
        return self.reference.settings()

    def can_become(self, other: Policy) -> bool:
        return (
            isinstance(other, GuardedPolicy)
            and self.reference.can_become(other.reference)
            and self.advisor.can_become(other.advisor)
        )

    def reshape(self, line: Line, renumbering: Renumbering) -> None:
        self.line = line
        self.advisor.reshape(line, renumbering)
        self.reference.reshape(line, renumbering)

    def learns_across_contents(self) -> bool:
        return self.advisor.learns_across_contents()

    def dump_shared(self) -> list[Any]:
        return self.advisor.dump_shared()

    def load_shared(self, state: list[Any]) -> None:
        self.advisor.load_shared(state)


@final
@mypyc_attr(acyclic=True)
class GuardedTracker(Tracker):
    """The advisor's `close` is also called at ticks that it did not ask for, even after FORGET.

    The reference runs as on an engine of its own. A real one for each content would be far too
    large and slow, so `_catch_up` and `_serve` stand in for it, and a test holds them to one.
    """

    __slots__ = (
        "advisor",
        "billed_to",
        "copies",
        "credit",
        "policy",
        "reference",
        "reference_present",
        "reference_tick",
    )

    def __init__(self, policy: GuardedPolicy, advisor: Tracker, reference: Tracker) -> None:
        self.wake = FORGET
        self.policy = policy
        self.advisor = advisor
        #: Its `wake` is always the next tick that it has to close, or FORGET.
        self.reference = reference
        self.reference_present: int = ORIGIN
        self.reference_tick = 0
        #: Counts the reference's bill up to its tick, and the content's own up to `billed_to`,
        #: since when it has stored `copies` copies.
        self.credit = 0
        self.billed_to = 0
        self.copies = 0

    def request(self, tick: int, node: int, present: int) -> int:
        line = self.policy.line
        self._pay_storage(tick)
        self._earn(self._catch_up(tick) + self._serve(node))
        further = self.advisor.request(tick, node, present)
        cost = line.fetch_cost(present, node, further)
        if cost > self.credit:
            further = self.reference_present
            cost = line.fetch_cost(present, node, further)
        self.credit -= cost
        return further

    def close(self, tick: int, present: int) -> int:
        self._pay_storage(tick)
        keep = self.advisor.close(tick, present)
        if keep != present:
            keep |= ORIGIN
        self.wake = self.advisor.wake
        self.copies = count(keep) - 1
        # Nearly always the credit covers the whole plan, and the reference need not be woken.
        if self.wake == FORGET or self.copies * (self.wake - tick) > self.credit:
            keep = self._restrain(tick, keep)
            self.copies = count(keep) - 1
        return keep

    def worth(self, tick: int, node: int, held: int) -> float:
        return self.advisor.worth(tick, node, held)

    def lose(self, tick: int, nodes: int) -> None:
        """The reference knows no disks and can be followed no further, so the advisor is free."""
        self.credit = MAX_CREDIT

    def inner(self) -> Tracker:
        return self.advisor

    def warm(self, for_request: bool) -> float:
        read = self.advisor.warm(for_request) + (1.0 if self.copies else 0.0)
        return read + self.reference.warm(True) if for_request else read

    def purge(self, tick: int) -> bool:
        """What the advisor knows of the demand still holds, and so does the credit."""
        self._pay_storage(tick)
        self._earn(self._catch_up(tick))
        self._restart_reference()
        self.copies = 0
        return self.advisor.purge(tick)

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        if renumbering.loses_nodes:
            self._earn(self._catch_up(tick))
        self.advisor.renumber(tick, renumbering)
        self.reference.renumber(tick, renumbering)
        self.reference_present = renumbering.of(self.reference_present)

    def dump(self) -> list[Any]:
        present, reference = to_text(self.reference_present), self.reference
        return [
            self.credit,
            self.billed_to,
            self.copies,
            [self.reference_tick, reference.wake, present, reference.dump()],
            self.advisor.dump(),
        ]

    def _catch_up(self, tick: int) -> int:
        """Have the reference close every tick before `tick`. Returns its storage until then."""
        cost, due = 0, self.reference.wake
        while due != FORGET and due < tick:
            cost += (count(self.reference_present) - 1) * (due - self.reference_tick)
            self.reference_tick = due
            self.reference_present = self.reference.close(due, self.reference_present) | ORIGIN
            due = self.reference.wake
            if due == FORGET:
                self._restart_reference()
        if tick != self.reference_tick:
            cost += (count(self.reference_present) - 1) * (tick - self.reference_tick)
            self.reference_tick = tick
        return cost

    def _serve(self, node: int) -> int:
        """Have the reference serve a request in its open tick. Returns what that costs it."""
        line, reference, present = self.policy.line, self.reference, self.reference_present
        reference.wake = self.reference_tick
        further = reference.request(self.reference_tick, node, present)
        if further:
            reached = line.deliveries(present, further | 1 << node)
            self.reference_present = present | reached
            return line.links_cost(reached)
        source = line.nearest(present, node)
        if source != node:
            self.reference_present = present | line.route(source, node)
        return line.hop_cost * (line.positions[node] - line.positions[source])

    def _restart_reference(self) -> None:
        self.reference = self.policy.reference.track()
        self.reference_present = ORIGIN

    def _restrain(self, tick: int, keep: int) -> int:
        """What the credit allows of `keep`, with `wake` no later than that can change."""
        self._earn(self._catch_up(tick))
        in_debt = self.credit < 0
        self._earn(self._catch_up(tick + 1))
        self._wake_by(self.reference.wake)
        if in_debt:
            return self.reference_present
        copies = count(keep) - 1
        if copies > self.credit:
            return keep & self.reference_present
        drain = copies - ALLOWANCE * (count(self.reference_present) - 1)
        if drain > 0:
            self._wake_by(tick + 1 + (self.credit - copies) // drain)
        return keep

    def _wake_by(self, tick: int) -> None:
        if tick != FORGET and (self.wake == FORGET or tick < self.wake):
            self.wake = tick

    def _earn(self, reference_cost: int) -> None:
        self.credit = min(self.credit + ALLOWANCE * reference_cost, MAX_CREDIT)

    def _pay_storage(self, tick: int) -> None:
        self.credit -= self.copies * (tick - self.billed_to)
        self.billed_to = tick
