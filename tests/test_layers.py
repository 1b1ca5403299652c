"""No import runs upward, and the packages that promise it do no I/O."""

import ast

import pytest

from tests.support.shared import ROOT

#: A package may import from the rows above its own, and from none beside or below it.
LAYERS = [
    {"basics"},
    {"money"},
    {"protocol"},
    {"runtime", "config"},
    {"metrics", "mqtt", "state", "tailing"},
    {"traces", "client", "caches"},
    {"replay", "rsa", "daemon", "simulator", "agent"},
    {"compare"},
    {"report", "demo"},
    {"cli"},
]
#: What a package may not use although it lies above it.
BARRED = {"mqtt": {"protocol", "money", "config"}}
IMPURE = {"asyncio", "logging", "os", "pathlib", "socket", "sqlite3", "subprocess", "sys", "time"}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def upward(package, source):
    row = next(number for number, packages in enumerate(LAYERS) if package in packages)
    allowed = {package}.union(*LAYERS[:row]) - BARRED.get(package, set())
    return [
        name
        for name in imports(source)
        if name.startswith(".")
        or (name.startswith("adapters.") and name.split(".")[1] not in allowed)
    ]


def test_every_module_is_in_a_package_that_has_a_layer():
    found = {path.relative_to(ROOT).parts[1] for path in (ROOT / "adapters").rglob("*.py")}
    assert found - set().union(*LAYERS) == {"__init__.py", "__main__.py"}


def test_no_import_runs_upward():
    faults = {
        str(path.relative_to(ROOT)): upward(path.relative_to(ROOT).parts[1], path.read_text())
        for path in (ROOT / "adapters").glob("*/**/*.py")
    }
    assert "adapters/daemon/core.py" in faults
    assert {name: found for name, found in faults.items() if found} == {}


def test_the_protocol_does_no_io():
    sources = [path.read_text() for path in (ROOT / "adapters/protocol").glob("*.py")]
    used = {name.split(".")[0] for source in sources for name in imports(source)}
    assert "orjson" in used
    assert used & IMPURE == set()


@pytest.mark.parametrize(
    "source",
    [
        "from adapters.daemon.core import Core",
        "def f():\n from adapters import state",
        "import adapters.protocol.topics",
        "from ..cli import main",
    ],
)
def test_the_check_notices(source):
    assert upward("mqtt", source)
