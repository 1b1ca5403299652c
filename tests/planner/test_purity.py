"""`planner` imports no adapter, and nothing that does I/O or tells the time."""

import ast

import pytest

from tests.support.shared import ROOT

PURE = {
    *("planner", "librt", "mypy_extensions", "numpy", "highspy"),
    *("bisect", "collections", "dataclasses", "fractions", "functools", "heapq", "itertools"),
    *("array", "math", "operator", "typing", "sys.float_info", "sys.intern"),
}
IMPURE_BUILTINS = {"open", "print", "input", "__import__", "eval", "exec"}


def impurities(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (package + alias.name for alias in node.names)
            yield from (name for name in names if not {name, name.split(".")[0]} & PURE)
        elif isinstance(node, ast.Name) and node.id in IMPURE_BUILTINS:
            yield node.id


def test_the_planner_is_pure():
    found = {
        str(path.relative_to(ROOT)): list(impurities(path.read_text()))
        for path in (ROOT / "planner").rglob("*.py")
    }
    assert "planner/engine.py" in found
    assert {name: faults for name, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import time",
        "from adapters.runtime.logs import log",
        "def f():\n import os.path",
        "print()",
    ],
)
def test_the_check_notices(source):
    assert list(impurities(source))
