"""Prices rules on a sharded trace: content by content where that can be, else in time order."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from adapters.config.setup import Setup
from adapters.replay.entries import Entries
from adapters.replay.ledger import Ledger
from adapters.replay.selection import Sample, Selection
from adapters.replay.sharded import Shard, ShardedTrace
from adapters.replay.time_order import play_lru, play_policy
from adapters.replay.versions import AllContents, Payers
from adapters.runtime.executor import Executor, Progress, Task
from planner.disks import MAX_DISK_BYTES
from planner.offline.runs.moves import MOVES_AT_ONCE, Moves
from planner.offline.runs.square_plan import walk_square
from planner.offline.runs.walks import walk_histories
from planner.offline.tuning.best_lru import LruSetting
from planner.paper.grid import Grid
from planner.policies import DISK_POLICIES
from planner.policy import Policy
from planner.tiers import ByTier, at_nodes

L = TypeVar("L", bound=Ledger)

SQUARE = "square"
LRU = "lru"
#: About how long a request takes, beside the rules that go content by content.
_LEARNING_EFFORT = 12
_LRU_EFFORT = 2


class Rule(NamedTuple):
    """What decides where copies are kept: a policy, by its name, or SQUARE or LRU."""

    name: str
    ttl_ticks: ByTier | None = None
    #: LRU without a setting of its own runs on the fixed disks.
    lru: LruSetting | None = None
    #: The fixed disks are taken to be so many times their size.
    disk_factor: float = 1.0

    def policy(self, setup: Setup) -> Policy:
        """One that cannot keep to fixed disks runs without them."""
        line = setup.line
        if line.disks:
            keeps_to_them = self.name in DISK_POLICIES
            line = line.with_disks(line.disks.times(self.disk_factor) if keeps_to_them else None)
        return replace(setup, line=line, ttl_ticks=self.ttl_ticks).make_policy(self.name)

    def capacities(self, setup: Setup) -> list[int] | None:
        """The most bytes that it lets each node hold, the origin first."""
        if self.lru:
            return at_nodes(self.lru.capacity, setup.line)
        if not setup.line.disks or self.name not in (LRU, *DISK_POLICIES):
            return None
        sizes = setup.line.disks.times(self.disk_factor).sizes
        return [0, *(size or MAX_DISK_BYTES for size in sizes)]

    def learns(self, setup: Setup) -> bool:
        return self.name not in (SQUARE, LRU) and self.policy(setup).learns_across_contents()


def price(
    trace: ShardedTrace,
    setup: Setup,
    rules: Iterable[Rule],
    blank: L,
    executor: Executor,
    show: Progress,
    sample: Sample | None = None,
    partitions: int = 1,
) -> dict[Rule, L]:
    """A copy of the ledger `blank` for each rule, filled in.

    A policy that learns is run as `partitions` engines. The parts are added up in a fixed order,
    so no figure depends on the executor.
    """
    ledgers = {rule: deepcopy(blank) for rule in rules}
    tasks: list[Task[dict[Rule, L]]] = []
    efforts: list[float] = []
    learning = [rule for rule in ledgers if rule.learns(setup)]
    # LRU goes first. Its columns go back to the system, while the heap that a policy's many small
    # objects leave behind does not, and is of no use to it.
    in_time_order = [*(rule for rule in ledgers if rule.name == LRU), *learning]
    for rule in in_time_order:
        parts, effort = (1, _LRU_EFFORT) if rule.name == LRU else (partitions, _LEARNING_EFFORT)
        for part in range(parts):
            selection = Selection(sample, part, parts)
            tasks.append(partial(_price_in_time_order, trace, setup, rule, blank, selection))
            efforts.append(effort / parts)

    others, shards = [rule for rule in ledgers if rule not in in_time_order], trace.shards
    # Rules share the work of loading a shard, unless that leaves too few tasks to go round.
    is_split = executor.jobs > 1 and len(shards) < 2 * executor.jobs
    for group in [[rule] for rule in others] if is_split or not others else [others]:
        for shard in shards:
            tasks.append(partial(_price_shard, shard, setup, group, blank, Selection(sample)))
            efforts.append(len(group) / len(shards))

    for result in executor.run(tasks, show, efforts):
        for rule, ledger in result.items():
            ledgers[rule].add(ledger)
    return ledgers


def _price_shard(
    shard: Shard,
    setup: Setup,
    rules: Sequence[Rule],
    blank: L,
    selection: Selection,
    show: Progress,
) -> dict[Rule, L]:
    histories, payers = shard.versions(shard.contents(selection))
    ledgers = {rule: deepcopy(blank) for rule in rules}
    for done, (rule, ledger) in enumerate(ledgers.items()):
        show(done / len(rules))
        moves = Moves(MOVES_AT_ONCE, ledger.needs_nodes)
        take = partial(_enter, ledger, setup, shard.last_tick, payers)
        if rule.name == SQUARE:
            walk_square(Grid(setup.line), histories, moves, take)
        else:
            walk_histories(rule.policy(setup), histories, moves, take)
    return ledgers


def _price_in_time_order(
    trace: ShardedTrace, setup: Setup, rule: Rule, blank: L, selection: Selection, show: Progress
) -> dict[Rule, L]:
    contents, ledger = trace.contents(selection), deepcopy(blank)
    chunks = trace.in_time_order(contents, show)
    enter = partial(_enter, ledger, setup, trace.last_tick)
    if rule.name == LRU and (capacities := rule.capacities(setup)):
        everywhere = rule.lru is None or rule.lru.everywhere
        play_lru(capacities, everywhere, setup.line, contents, chunks, enter)
    else:
        policy = rule.policy(setup)
        play_policy(policy, selection.partitions, trace.last_tick, contents, chunks, enter)
    return {rule: ledger}


def _enter(
    ledger: Ledger, setup: Setup, last_tick: int, payers: Payers | AllContents, moves: Moves
) -> None:
    ledger.enter(Entries(moves, payers, setup, last_tick))
