import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from adapters.basics.errors import UserError
from adapters.runtime.executor_local import local_executor
from tests.support.waiting import eventually


def write(scratch, index, show):
    show(0.5)
    return [scratch.write(bytes([index]) * size) for size in range(300)], os.getpid()


def hang(show):
    signal.pause()


def refuse(show):
    raise UserError("no good")


def die(show):
    os._exit(1)


def wait_to_be_seen(flag, show):
    show(0.5)
    eventually(flag.exists)


@pytest.mark.parametrize("jobs", [1, 3])
def test_results_come_in_order_and_tasks_share_the_scratch(jobs):
    with local_executor(jobs) as executor:
        results = executor.run([partial(write, executor.scratch, index) for index in range(9)])
        for index, (extents, pid) in enumerate(results):
            assert [each.read() for each in extents] == [bytes([index]) * n for n in range(300)]
            assert (pid == os.getpid()) == (jobs == 1)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_running_task_shows_its_weighted_progress(tmp_path, jobs):
    flag, shown = tmp_path / "seen", []

    def show(done):
        shown.append(done)
        if done == 0.625:
            flag.touch()

    with local_executor(jobs) as executor:
        executor.run(
            [partial(write, executor.scratch, 0), partial(wait_to_be_seen, flag)], show, [1, 3]
        )
    assert shown[-1] == 1


def test_one_tasks_error_ends_the_others():
    with pytest.raises(UserError, match="no good"), local_executor(2) as executor:
        executor.run([hang, refuse, hang, hang, hang, hang])


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(UserError, match="died"), local_executor(2) as executor:
        executor.run([hang, die])


def test_a_killed_run_leaves_no_worker_and_no_file(tmp_path):
    program = """if True:
        import os, signal
        from adapters.runtime.executor_local import local_executor
        def hang(show):
            os.write(1, b"started\\n")
            signal.pause()
        with local_executor(2) as executor:
            executor.run([hang, hang])
    """
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as run:
        assert [run.stdout.readline() for _ in range(2)] == [b"started\n"] * 2
        run.kill()
        assert run.stdout.read() == b""  # The pipe ends only when the workers have.
    assert not list(Path(tmp_path).iterdir())
