"""Contents cut at their purges, as the histories that the offline methods take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.replay.selection import Contents
from adapters.traces.batch import PURGE
from planner.line import MAX_NODES
from planner.offline.histories import Histories
from planner.offline.tallies import Floats, Ints, stable_order


class Payers(NamedTuple):
    """Says which contents pay for each owner's moves.

    A *version* is a content from one purge to the next. It has one owner, which it may share.
    """

    contents: Contents
    length: int
    #: For each version, its index in `contents` and its owner.
    version_contents: Ints
    version_owners: Ints

    def weights(self, by_size: bool) -> Floats:
        """How many bytes, or else how many contents, each owner stands for."""
        weights = np.zeros(self.length)
        np.add.at(
            weights, self.version_owners, self.contents.weights(by_size)[self.version_contents]
        )
        return weights

    def by_content(self, by_owner: Ints) -> Ints:
        sums = np.zeros(len(self.contents.numbers), np.int64)
        np.add.at(sums, self.version_contents, by_owner[self.version_owners])
        return sums

    def of_content(self, number: int) -> Ints:
        return self.version_owners[
            np.flatnonzero(self.contents.numbers[self.version_contents] == number)
        ]


class AllContents(NamedTuple):
    """All the contents of a walk in time order, where an owner is an index in `contents`."""

    contents: Contents
    #: For each content, the one whose moves it shares; None if each has its own.
    models: NDArray[np.int32] | None = None

    def payers_among(self, *columns: Ints) -> tuple[Payers, list[Ints]]:
        """The few owners that these columns name, and the columns numbered to match."""
        is_named = np.zeros(len(self.contents.numbers), bool)
        for column in columns:
            is_named[column] = True
        named = np.flatnonzero(is_named)
        renumbered = np.empty(len(is_named), np.int32)
        renumbered[named] = np.arange(len(named))
        paying = named if self.models is None else np.flatnonzero(is_named[self.models])
        models = paying if self.models is None else self.models[paying]
        version_owners, *renamed = (
            renumbered[each].astype(np.int64) for each in (models, *columns)
        )
        contents = self.contents.at(paying)
        return Payers(contents, len(named), np.arange(len(paying)), version_owners), renamed


class Versions(NamedTuple):
    histories: Histories
    payers: Payers


def first_alike(ticks: Ints, nodes: Ints, is_lone: NDArray[np.bool_]) -> Ints:
    """For each lone request, the first with the same tick and node; for any other, itself.

    Most contents are asked for once, and any policy does the same with those that are alike.
    """
    lone = np.flatnonzero(is_lone)
    _, lone_ticks = np.unique(ticks[lone], return_inverse=True)
    places = lone_ticks * (MAX_NODES + 1) + nodes[lone]
    _, models, kinds = np.unique(places, return_index=True, return_inverse=True)
    alike = np.arange(len(ticks))
    alike[lone] = lone[models][kinds]
    return alike


def versions_of(
    contents: Contents, ticks: Ints, indexes: Ints, nodes: Ints, last_tick: int
) -> Versions:
    """From rows in time order, each with its content's index in `contents`."""
    order = stable_order(indexes)
    ticks, indexes, nodes = ticks[order], indexes[order], nodes[order]
    is_request = nodes != PURGE
    goes_on = np.zeros(len(ticks), bool)  # Whether the next row is of the same content.
    goes_on[:-1] = indexes[1:] == indexes[:-1]
    is_followed = goes_on & np.roll(is_request, -1)
    firsts = np.flatnonzero(is_request & ~np.roll(is_followed & is_request, 1))
    lasts = np.flatnonzero(is_request & ~is_followed)
    last_ticks = np.where(goes_on[lasts], np.roll(ticks, -1)[lasts], last_tick)

    is_lone = (firsts == lasts) & (last_ticks == last_tick)
    model_of = first_alike(ticks[firsts], nodes[firsts], is_lone)
    is_model = model_of == np.arange(len(firsts))
    is_request[firsts[~is_model]] = False

    histories = Histories(
        ticks[is_request],
        nodes[is_request].astype(np.int64),
        np.cumsum((lasts - firsts + 1)[is_model]),
        last_ticks[is_model],
    )
    version_owners = (np.cumsum(is_model) - 1)[model_of]
    return Versions(
        histories, Payers(contents, len(histories.stops), indexes[firsts], version_owners)
    )
