"""Contents cut at their purges, as the histories that the offline methods take."""

from typing import NamedTuple

import numpy as np

from adapters.replay.selection import Contents
from adapters.traces.batch import PURGE
from planner.line import MAX_NODES
from planner.offline.histories import Histories
from planner.offline.tallies import Floats, Ints, stable_order


class Owners(NamedTuple):
    """Says which contents pay for each owner's moves.

    A *life* is a content from one purge to the next. It has one owner, which it may share.
    """

    contents: Contents
    length: int
    #: For each life, its index in `contents` and its owner.
    life_contents: Ints
    life_owners: Ints

    @staticmethod
    def one_each(contents: Contents) -> "Owners":
        indexes = np.arange(len(contents.numbers))
        return Owners(contents, len(indexes), indexes, indexes)

    def weights(self, by_size: bool) -> Floats:
        """How many bytes, or else how many contents, each owner stands for."""
        weights = np.zeros(self.length)
        np.add.at(weights, self.life_owners, self.contents.weights(by_size)[self.life_contents])
        return weights

    def by_content(self, by_owner: Ints) -> Ints:
        sums = np.zeros(len(self.contents.numbers), np.int64)
        np.add.at(sums, self.life_contents, by_owner[self.life_owners])
        return sums

    def of_content(self, number: int) -> Ints:
        return self.life_owners[np.flatnonzero(self.contents.numbers[self.life_contents] == number)]


class Lives(NamedTuple):
    histories: Histories
    owners: Owners


def lives_of(contents: Contents, ticks: Ints, indexes: Ints, nodes: Ints, last_tick: int) -> Lives:
    """From rows in time order, each with its content's index in `contents`.

    Most contents are asked for once, and those that were so in the same tick and at the same node
    share one history.
    """
    order = stable_order(indexes)
    ticks, indexes, nodes = ticks[order], indexes[order], nodes[order]
    is_request = nodes != PURGE
    goes_on = np.zeros(len(ticks), bool)  # Whether the next row is of the same content.
    goes_on[:-1] = indexes[1:] == indexes[:-1]
    is_followed = goes_on & np.roll(is_request, -1)
    firsts = np.flatnonzero(is_request & ~np.roll(is_followed & is_request, 1))
    lasts = np.flatnonzero(is_request & ~is_followed)
    last_ticks = np.where(goes_on[lasts], np.roll(ticks, -1)[lasts], last_tick)

    lone = np.flatnonzero((firsts == lasts) & (last_ticks == last_tick))
    _, lone_ticks = np.unique(ticks[firsts[lone]], return_inverse=True)
    places = lone_ticks * (MAX_NODES + 1) + nodes[firsts[lone]]
    _, models, kinds = np.unique(places, return_index=True, return_inverse=True)
    model_of = np.arange(len(firsts))
    model_of[lone] = lone[models][kinds]
    is_model = model_of == np.arange(len(firsts))
    is_request[firsts[~is_model]] = False

    histories = Histories(
        ticks[is_request],
        nodes[is_request].astype(np.int64),
        np.cumsum((lasts - firsts + 1)[is_model]),
        last_ticks[is_model],
    )
    life_owners = (np.cumsum(is_model) - 1)[model_of]
    return Lives(histories, Owners(contents, len(histories.stops), indexes[firsts], life_owners))
