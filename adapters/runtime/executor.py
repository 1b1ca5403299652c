"""Runs tasks in this process, on several of this machine, or on a cluster, behind one interface.

A task and its result must be picklable, and whatever is large goes through `scratch`. A task may be
run more than once, so it must change nothing else.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from adapters.runtime.garbage import garbage_collection_paused
from adapters.runtime.scratch import Scratch

T = TypeVar("T")

#: Takes the share of some work that is done, or None if that is unknown.
Progress = Callable[[float | None], None]
Task = Callable[[Progress], T]


def no_progress(done: float | None) -> None:
    """For work that nobody watches."""


def part_of(show: Progress, start: float, share: float) -> Progress:
    """For a step that begins at `start` of the whole work, and is `share` of it."""
    return lambda done: show(None if done is None else start + share * done)


class Executor:
    """Runs each task in this process, in turn. Subclasses spread them out."""

    def __init__(self, scratch: Scratch, jobs: int = 1) -> None:
        self.scratch = scratch
        #: How many tasks run at once.
        self.jobs = jobs

    def run(
        self,
        tasks: Sequence[Task[T]],
        show: Progress = no_progress,
        weights: Sequence[float] | None = None,
    ) -> list[T]:
        """The tasks' results, in order. The first error ends them all.

        Tasks start in order, so list the longest first. `weights` says how long each is beside
        the others, for `show`.
        """
        weights = weights or [1] * len(tasks)
        total = sum(weights)
        return self._run(tasks, show, [weight / total for weight in weights])

    def _run(self, tasks: Sequence[Task[T]], show: Progress, shares: list[float]) -> list[T]:
        results = []
        done = 0.0
        for task, share in zip(tasks, shares, strict=True):
            with garbage_collection_paused():
                results.append(task(part_of(show, done, share)))
            done += share
            show(done)
        return results
