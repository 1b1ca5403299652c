"""What is on each disk, in the order in which the copies take their turn to be judged.

There may be tens of millions, so a copy is no object, but a *record*: an index into some columns.
It is in a chain with its content's other copies, and in one of its disk's few queues. Those are
rings, each closed by one of the first records. A queue's order does not depend on when others left
it, so a snapshot can keep it as one number for each copy.
"""

from typing import Any, Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import ORIGIN, lowest
from planner.disks import NO_LIMIT, Disks
from planner.entry import NO_RECORD, Entry

#: The room of a cache that has not said how much of its disk can be planned.
_UNSAID: Final = -1
_ENDLESS: Final = 1 << 61

#: Of each disk. Copies that have never been judged are in the first.
QUEUES: Final[i64] = 9


@final
class DiskUse:
    def __init__(self, disks: Disks, share: float) -> None:
        """`share` is the part of each disk that this engine may fill."""
        nodes = len(disks.sizes) + 1
        self._disks = disks
        self._share = share
        self._default_size = disks.default_size
        #: By node: what its cache has said, what may therefore be stored, and what is on it now.
        self._rooms = [_UNSAID] * nodes
        self.limits = [0] * nodes
        self.used = [0] * nodes
        #: The set of nodes that hold more than they may.
        self.overfull = 0
        #: The latest turn given out, and the latest before the open tick.
        self._turn: i64 = 0
        self._old_turn: i64 = 0
        #: By record.
        ends = nodes * QUEUES
        self._entries: list[Entry | None] = [None] * ends
        self._queues = vec[i64](range(ends))
        self._turns = vec[i64]([0] * ends)
        self._before = vec[i64](range(ends))
        self._after = vec[i64](range(ends))
        self._siblings = vec[i64]([NO_RECORD] * ends)
        #: The first of a chain of records that can be used again.
        self._spare: i64 = NO_RECORD
        for node in range(1, nodes):
            self._set_limit(node)

    def size_of(self, entry: Entry) -> int:
        return entry.size or self._default_size

    def resize_disks(self, disks: Disks) -> None:
        """What a cache has said of its room was said of its old disk."""
        earlier, self._disks = self._disks.sizes, disks
        for node, size in enumerate(disks.sizes, 1):
            if size != earlier[node - 1]:
                self.set_room(node, _UNSAID)

    def room(self, node: int) -> int:
        return self._rooms[node]

    def set_room(self, node: int, size: int) -> None:
        self._rooms[node] = size
        self._set_limit(node)

    def open_tick(self) -> None:
        self._old_turn = self._turn

    def admit(self, entry: Entry) -> None:
        """Put each of its copies on its disk, unless it could not stay even on an empty one."""
        waiting, size = entry.present & ~entry.on_disk, self.size_of(entry)
        while waiting:
            node = lowest(waiting)
            if self._can_hold(node, size):
                self._add(entry, node * QUEUES)
            waiting &= waiting - 1

    def grow(self, entry: Entry, size: int) -> None:
        """Call this before the entry gets a new size."""
        growth, record, too_small = size - self.size_of(entry), entry.first_record, 0
        while record != NO_RECORD:
            node = int(self._queues[record] // QUEUES)
            if self._can_hold(node, size):
                self._use(node, growth)
            else:
                too_small |= 1 << node
            record = self._siblings[record]
        self.keep(entry, ~too_small)

    def keep(self, entry: Entry, nodes: int) -> None:
        """Take the entry off all disks but these."""
        leaving = entry.on_disk & ~(nodes | ORIGIN)
        entry.on_disk ^= leaving
        earlier: i64 = NO_RECORD
        record = entry.first_record
        while leaving:
            node, following = int(self._queues[record] // QUEUES), self._siblings[record]
            if leaving >> node & 1:
                leaving ^= 1 << node
                if earlier == NO_RECORD:
                    entry.first_record = following
                else:
                    self._siblings[earlier] = following
                self._leave_ring(record)
                self._entries[record] = None
                self._siblings[record], self._spare = self._spare, record
                self._use(node, -self.size_of(entry))
            else:
                earlier = record
            record = following

    def entry_of(self, record: i64) -> Entry:
        entry = self._entries[record]
        assert entry is not None
        return entry

    def newest(self, node: i64) -> i64:
        """A copy that has come in the open tick and has yet to be judged, or else NO_RECORD."""
        record = self._before[node * QUEUES]
        return record if self._turns[record] > self._old_turn else NO_RECORD

    def longest_waiting(self, node: i64, queue: i64) -> i64:
        """NO_RECORD once all in the queue have come, or have been judged, in the open tick."""
        record = self._after[node * QUEUES + queue]
        return record if 0 < self._turns[record] <= self._old_turn else NO_RECORD

    def next_to_judge(self, node: i64, rounds: i64) -> list[Entry]:
        """The first few of each queue."""
        entries = []
        for queue in range(node * QUEUES, (node + 1) * QUEUES):
            record, left = self._after[queue], rounds
            while left and (entry := self._entries[record]) is not None:
                entries.append(entry)
                record, left = self._after[record], left - 1
        return entries

    def send_to_back(self, record: i64, node: i64, queue: i64) -> None:
        self._leave_ring(record)
        self._join_ring(record, node * QUEUES + queue)

    def dump(self) -> list[Any]:
        return [self._turn, self._old_turn, self._rooms.copy()]

    def dump_copies(self, entry: Entry) -> list[list[int]]:
        """The turn and the queue of each."""
        copies, record = [], entry.first_record
        while record != NO_RECORD:
            copies.append([int(self._turns[record]), int(self._queues[record])])
            record = self._siblings[record]
        return copies

    def load(self, state: list[Any], copies: list[tuple[int, int, Entry]]) -> None:
        """`copies` has the turn, the queue and the entry of each."""
        for turn, queue, entry in sorted(copies):
            self._turn = turn - 1
            self._add(entry, queue)
        self._turn, self._old_turn = state[0], state[1]
        for node in range(1, len(self._rooms)):
            self.set_room(node, state[2][node])

    def _can_hold(self, node: int, size: int) -> bool:
        return 0 < size <= self.limits[node] or self.limits[node] == _ENDLESS

    def _set_limit(self, node: int) -> None:
        size, room = self._disks.sizes[node - 1], self._rooms[node]
        limit = size if room == _UNSAID else min(size, room)
        if self._share < 1:
            limit = int(limit * self._share)
        self.limits[node] = _ENDLESS if size == NO_LIMIT else limit
        self._use(node, 0)

    def _use(self, node: int, size: int) -> None:
        was_overfull = bool(self.overfull >> node & 1)
        used = self.used[node] = self.used[node] + size
        if was_overfull != (used > self.limits[node]):
            self.overfull ^= 1 << node

    def _add(self, entry: Entry, queue: i64) -> None:
        record, node = self._spare, int(queue // QUEUES)
        if record == NO_RECORD:
            record = len(self._queues)
            self._entries.append(None)
            self._queues, self._turns = append(self._queues, 0), append(self._turns, 0)
            self._before, self._after = append(self._before, 0), append(self._after, 0)
            self._siblings = append(self._siblings, NO_RECORD)
        self._spare = self._siblings[record]
        self._entries[record] = entry
        self._siblings[record], entry.first_record = entry.first_record, record
        entry.on_disk |= 1 << node
        self._join_ring(record, queue)
        self._use(node, self.size_of(entry))

    def _join_ring(self, record: i64, queue: i64) -> None:
        last = self._before[queue]
        self._before[record], self._after[record] = last, queue
        self._after[last] = self._before[queue] = record
        self._turn += 1
        self._turns[record], self._queues[record] = self._turn, queue

    def _leave_ring(self, record: i64) -> None:
        before, after = self._before[record], self._after[record]
        self._after[before], self._before[after] = after, before
