"""The online tree for a list of points, measured against the lower bound."""

import json
from array import array
from collections.abc import Iterator
from itertools import chain, islice
from math import isfinite
from sys import float_info
from typing import TextIO

from adapters.basics.errors import UserError
from adapters.rsa.points import Point
from planner.offline.bounds.ascent import arborescence_bound
from planner.rsa import OnlineRsa

_FIELDS = 5
_SEGMENTS_PER_WRITE = 10_000


class Tree:
    """There can be millions of segments, so they are kept packed and written in pieces."""

    def __init__(self, points: list[Point]) -> None:
        self.points = points
        self._packed = array("d")
        online = OnlineRsa()
        for x, y in points:
            self._packed.extend(chain.from_iterable(online.add(x, y)))
        if not isfinite(online.length):
            raise UserError(f"the tree is longer than {float_info.max:.1e}: scale the points down")
        self.length = online.length
        self.segment_count = len(self._packed) // _FIELDS
        # Where the tree is optimal, rounding can put the bound a last digit above it.
        self.lower_bound = min(arborescence_bound(points), self.length)
        self.ratio = self.length / self.lower_bound if self.lower_bound else 1.0

    def segments(self) -> Iterator[tuple[float, float, float, float, int]]:
        for start in range(0, len(self._packed), _FIELDS):
            x1, y1, x2, y2, point = self._packed[start : start + _FIELDS]
            yield x1, y1, x2, y2, int(point)

    def write_json(self, out: TextIO) -> None:
        figures = {
            "points": len(self.points),
            "length": self.length,
            "lower_bound": self.lower_bound,
            "ratio": self.ratio,
        }
        out.write(json.dumps(figures).removesuffix("}") + ', "segments": [')
        segments, separator = self.segments(), ""
        while piece := list(islice(segments, _SEGMENTS_PER_WRITE)):
            out.write(separator + json.dumps(piece)[1:-1])
            separator = ", "
        out.write("]}\n")
