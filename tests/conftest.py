import gc
import os
import shutil
import sysconfig
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

pytest.register_assert_rewrite("tests.support")

from tests.support.stage import Stage  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are loaded, so a seeded test would
# get other examples beside other tests. It has no setting for that.
providers._get_local_constants = lambda: providers._local_constants


def pytest_collection_finish():
    """The tests and their modules live to the end, so no collection needs to walk them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _quick_compiler():
    """Varnish compiles its rules at every start, and spends most of that time optimising them."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o755)  # Varnish compiles as a user of its own.
        for name in ("gcc", f"{sysconfig.get_config_var('MULTIARCH')}-gcc"):
            if real := shutil.which(name):
                Path(folder, name).write_text(f'#!/bin/sh\nexec {real} "$@" -O0 -g0\n')
                Path(folder, name).chmod(0o755)
        with mock.patch.dict(os.environ, PATH=folder + os.pathsep + os.environ["PATH"]):
            yield


@pytest.fixture(autouse=True)
def _no_ambient_settings(monkeypatch):
    for name in os.environ:
        if name.startswith("DLINE_"):
            monkeypatch.delenv(name)


@pytest.fixture
def stage(tmp_path):
    with Stage(tmp_path) as stage:
        yield stage


@pytest.fixture
def mosquitto(stage):
    return stage.mosquitto().start()


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request, stage):
    return stage.embedded() if request.param == "embedded" else stage.mosquitto().start()
