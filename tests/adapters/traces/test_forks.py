import os
import signal

import pytest

from adapters.basics.errors import UserError
from adapters.traces.forks import fork_map


def test_results_come_in_order_from_separate_processes():
    results = fork_map(lambda index: (index, os.getpid(), "x" * 200_000), 3)
    assert [index for index, _, _ in results] == [0, 1, 2]
    assert len({os.getpid(), *(pid for _, pid, _ in results)}) == 4


def test_one_workers_error_ends_the_others():
    def work(index):
        if index == 0:
            signal.pause()
        raise UserError("no good")

    with pytest.raises(UserError, match="no good"):
        fork_map(work, 2)


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(UserError, match="died"):
        fork_map(lambda index: index and os._exit(1), 2)
