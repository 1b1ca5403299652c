"""`--cluster`, on a real Dask scheduler with two workers on loopback."""

import os
import sys
from contextlib import ExitStack

import pytest

from adapters.replay import chunks, sharded
from adapters.runtime import executor_cluster
from tests.support.cli import dline_json, refusal
from tests.support.offline import churning_trace, write_trace
from tests.support.processes import Process
from tests.support.waiting import eventually, free_port

distributed = pytest.importorskip("distributed")

FLAGS = ("--nodes", 6, "--storage-price", 10_000, "--transfer-price", 0.02, "--purges")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(ExitStack):
    def __init__(self, directory):
        super().__init__()
        self.directory, port = directory, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self._start("scheduler", "scheduler", "--port", port)
        self.workers = {}
        self.client = self.enter_context(
            distributed.Client(self.address, timeout=60, set_as_default=False)
        )

    def add_workers(self, *names):
        for name in names:
            options = "--name", name, "--nthreads", 1, "--no-nanny"
            self.workers[name] = self._start(name, "worker", self.address, *options)
        self.client.wait_for_workers(len(self.workers), timeout=60)

    def _start(self, name, role, *arguments):
        """As on other machines, each has its own working directory and its own hash seed."""
        directory, program = self.directory / name, (sys.executable, "-m", "dask", role)
        environment = {**os.environ, "TMPDIR": str(directory), "PYTHONHASHSEED": "random"}
        process = Process(
            directory, *arguments, *LOOPBACK, program=program, cwd=directory, env=environment
        )
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_workers("first", "second")
        yield cluster


def test_a_cluster_gives_the_local_figures(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "ROWS_PER_CHUNK", 150)
    monkeypatch.setattr(sharded, "ROWS_PER_SHARD", 100)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shared").mkdir()
    write_trace(tmp_path / "t.csv", churning_trace(2))
    for command in (
        ("compare", *FLAGS, "--capacity", "1MB", "--partitions", 2),
        ("compare", *FLAGS, "--estimate", 0.5),
        ("replay", *FLAGS),
        ("replay", "--purges"),
        ("optimum", *FLAGS),
    ):
        remote = dline_json(
            *command, "t.csv", "--cluster", cluster.address, "--shared-dir", "shared"
        )
        assert remote == dline_json(*command, "t.csv")
    assert not list((tmp_path / "shared").iterdir())
    ran = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert min(ran.values()) > 0


def test_a_workers_error_and_an_unshared_directory_get_one_line(cluster, tmp_path, monkeypatch):
    (bad := tmp_path / "bad.csv").write_text("time,content\n0,a\n")
    there = ("--cluster", cluster.address, "--shared-dir")
    assert "give --spread" in refusal("compare", bad, *there, tmp_path)
    assert "give another --shared-dir" in refusal("compare", bad, *there, tmp_path / "none")
    with pytest.raises(executor_cluster.UserError, match="cannot use /no/such"):
        executor_cluster._check_workers(cluster.client, "", executor_cluster.Scratch("/no/such"))
    monkeypatch.setattr(executor_cluster, "version", lambda name: "0.0")
    assert "needs version 0.0" in refusal("compare", bad, *there, tmp_path)


def test_an_absent_scheduler_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(executor_cluster, "PATIENCE_SECONDS", 0.2)
    path, address = write_trace(tmp_path / "t.csv", [(0, "a", 1)]), f"127.0.0.1:{free_port()}"
    assert f"cannot reach a scheduler at {address}" in refusal("replay", path, "--cluster", address)


def test_the_figures_stay_when_a_worker_is_killed_at_its_work(cluster, tmp_path):
    arguments = "compare", write_trace(tmp_path / "t.csv", churning_trace(3)), *FLAGS

    def die_when_pricing(dask_worker):
        """The worker kills itself once a task has written to the scratch in the second pass."""
        import os
        import signal

        from adapters.replay.holdings import Holdings

        def enter(self, entries, enter=Holdings.enter):
            enter(self, entries)
            os.kill(os.getpid(), signal.SIGKILL)

        if dask_worker.name == "first":
            Holdings.enter = enter

    cluster.client.run(die_when_pricing)
    remote = dline_json(*arguments, "--cluster", cluster.address, "--shared-dir", tmp_path)
    assert eventually(lambda: cluster.workers["first"].process.poll()) == -9
    assert remote == dline_json(*arguments)
