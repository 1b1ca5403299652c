"""The exact optimum where many nodes ask a few times, as an integer programme for HiGHS.

The grid has a column for each node that asks or where paths part, and a row for each tick with a
request. A plan is a set of its edges, in which each edge starts where another ends, or at the
origin. That alone would leave the solver a long search, so each request also draws a unit of flow
along the plan's edges, from as far away as the nearest earlier request. Flow from further out would
add little but size.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Final

import highspy
import numpy as np

from planner.line import Line

MAX_VARIABLES: Final = 100_000
MAX_SECONDS: Final = 120
#: Beyond this, the solver's tolerances could hide a whole unit of cost.
MAX_EDGE_COST: Final = 100_000_000

#: (column, row). Column 0 is the origin.
_Point = tuple[int, int]
#: (variable, coefficient) pairs.
_Terms = list[tuple[int, int]]


def solve_programme(line: Line, requests: list[tuple[int, int]]) -> int:
    """The optimum for sorted, distinct (tick, node) requests; ValueError if they are too many."""
    parents = line.skeleton(node for _, node in requests)
    columns = {node: at for at, node in enumerate([0, *parents])}
    lengths = [line.positions[node] - line.positions[parent] for node, parent in parents.items()]
    grid = Line(lengths, line.hop_cost, None, [columns[parent] for parent in parents.values()])
    rows = {tick: at for at, tick in enumerate(sorted({tick for tick, _ in requests}))}
    try:
        model = _Model(grid, list(rows))
        points = [(columns[node], rows[tick]) for tick, node in requests]
        for index, point in enumerate(points):
            model.require(point, points[:index])
        return model.solve()
    except _TooLargeError as error:
        raise ValueError(
            f"a burst of {len(requests):,} requests at {len(columns) - 1:,} nodes is too large "
            f"to solve exactly: {error}"
        ) from None


class _TooLargeError(Exception):
    pass


class _Model:
    def __init__(self, columns: Line, ys: list[int]) -> None:
        self._columns = columns
        self._xs = xs = [columns.hop_cost * position for position in columns.positions]
        self._ys = ys
        self._costs: list[int] = []
        #: Each says that its terms add up to at least its number.
        self._constraints: list[tuple[int, _Terms]] = []
        #: The edges into each point, as (variable, where it starts).
        self._edges: dict[_Point, list[tuple[int, _Point]]] = {}
        for point in product(range(1, len(xs)), range(len(ys))):
            self._edges[point] = [
                (self._variable(self._distance(start, point)), start)
                for start in self._before(point)
            ]
            for edge, start in self._edges[point]:
                if start in self._edges:
                    feeding = [(other, 1) for other, _ in self._edges[start]]
                    self._constraints.append((0, [*feeding, (edge, -1)]))
        self._edge_count = len(self._costs)

    def require(self, request: _Point, earlier: list[_Point]) -> None:
        upstream = (point for point in earlier if self._columns.can_send(point[0], request[0]))
        sources = [(0, request[1]), *upstream]
        reach = min(self._distance(source, request) for source in sources)
        net_inflow: defaultdict[_Point, _Terms] = defaultdict(list)
        waiting = [request]
        while waiting:
            point = waiting.pop()
            for edge, start in self._edges[point]:
                flow = self._variable(0)
                self._constraints.append((0, [(edge, 1), (flow, -1)]))
                net_inflow[point].append((flow, 1))
                if self._distance(start, request) < reach:
                    if start not in net_inflow:
                        waiting.append(start)
                    net_inflow[start].append((flow, -1))
        self._constraints += [(int(at == request), terms) for at, terms in net_inflow.items()]

    def solve(self) -> int:
        if max(self._costs) > MAX_EDGE_COST:
            raise _TooLargeError(f"it has steps that cost over {MAX_EDGE_COST:,}")
        programme = highspy.HighsLp()
        programme.num_col_ = len(self._costs)
        programme.col_cost_ = np.array(self._costs, dtype=float)
        programme.col_lower_ = np.zeros(len(self._costs))
        programme.col_upper_ = np.ones(len(self._costs))
        flows = len(self._costs) - self._edge_count
        kinds = highspy.HighsVarType
        programme.integrality_ = [kinds.kInteger] * self._edge_count + [kinds.kContinuous] * flows
        least, rows = zip(*self._constraints, strict=True)
        programme.num_row_ = len(rows)
        programme.row_lower_ = np.array(least, dtype=float)
        programme.row_upper_ = np.full(len(rows), np.inf)
        programme.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        programme.a_matrix_.start_ = list(accumulate(map(len, rows), initial=0))
        programme.a_matrix_.index_ = [variable for terms in rows for variable, _ in terms]
        programme.a_matrix_.value_ = [factor for terms in rows for _, factor in terms]

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 1)
        solver.setOptionValue("mip_rel_gap", 0.0)
        solver.setOptionValue("time_limit", MAX_SECONDS)
        solver.passModel(programme)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise _TooLargeError(f"HiGHS proved no optimum in {MAX_SECONDS} s")
        chosen = solver.getSolution().col_value
        return sum(cost * round(value) for cost, value in zip(self._costs, chosen, strict=True))

    def _variable(self, cost: int) -> int:
        if len(self._costs) == MAX_VARIABLES:
            raise _TooLargeError(f"it needs over {MAX_VARIABLES:,} variables")
        self._costs.append(cost)
        return len(self._costs) - 1

    def _distance(self, start: _Point, end: _Point) -> int:
        return self._xs[end[0]] - self._xs[start[0]] + self._ys[end[1]] - self._ys[start[1]]

    def _before(self, point: _Point) -> Iterator[_Point]:
        column, row = point
        yield self._columns.parent_of[column], row
        if row:
            yield column, row - 1
