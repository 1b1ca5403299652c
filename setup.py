"""Compiles the hot modules with mypyc where it can. Without a compiler they stay plain Python.

DLINE_COMPILE=0 skips the attempt, and DLINE_COMPILE=1 makes its failure an error.
"""

import os
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

HOT_MODULES = [
    *Path("planner/forecast").glob("[!_]*.py"),
    *Path("planner/paper").glob("[!_]*.py"),
    *Path("planner/policies").glob("[!_]*.py"),
    *Path("planner/offline/runs").glob("[!_]*.py"),
    *(path for path in Path("planner").glob("[!_]*.py") if path.stem != "adversary"),
    *(
        f"planner/offline/bounds/{name}.py"
        for name in ("ascent", "balls", "bound", "diagonals", "endless")
    ),
    *("planner/offline/histories.py", "planner/offline/tuning/ttl_effects.py"),
    *Path("adapters/daemon/intake").glob("[!_]*.py"),
    *Path("adapters/daemon/timing").glob("[!_]*.py"),
    *(path for path in Path("adapters/daemon/plan").glob("[!_]*.py") if path.stem != "identity"),
    *("adapters/daemon/core.py", "adapters/daemon/measuring/sample.py"),
    *(f"adapters/protocol/{name}.py" for name in ("commands", "events")),
]
C_FLAGS = [
    # Fused multiply-add would round differently from Python, and so change commands.
    "-ffp-contract=off",
    # A function that other libraries could replace is never inlined, and is called through a table.
    "-fvisibility=hidden",
]
# CPython's "trashcan" puts off freeing an object that lies over 50 links deep, and notes that in
# its garbage collector header. mypyc uses it for acyclic classes too, which have no such header, so
# freeing a long chain of them would overwrite their neighbours. With this they are freed at once.
NO_TRASHCAN = """
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#undef Py_TRASHCAN_BEGIN
#undef Py_TRASHCAN_END
#define Py_TRASHCAN_BEGIN(op, dealloc) {
#define Py_TRASHCAN_END }
"""
CHOICE = os.environ.get("DLINE_COMPILE")


class AllOrNothing(build_ext):
    """The compiled modules call each other directly, so a partial set would not work."""

    def run(self) -> None:
        try:
            super().run()
        except Exception as error:
            if CHOICE == "1":
                raise
            print(f"dline: not compiled, so it will run as plain Python: {error}", file=sys.stderr)
            for output in self.get_outputs():
                Path(output).unlink(missing_ok=True)


def extensions() -> list[Extension]:
    # Compiled files in a checkout would hide every later edit of their sources.
    if CHOICE == "0" or not {"bdist_wheel", "build_ext"} & set(sys.argv):
        return []
    from mypyc.build import mypycify

    # The build has no dependencies to check types against; CI does that.
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    modules = sorted(map(str, HOT_MODULES))
    compiled = mypycify([*options, *modules], group_name="planner._compiled", debug_level="0")
    header = Path("build/no_trashcan.h").absolute()
    header.write_text(NO_TRASHCAN)
    for extension in compiled:
        flags = [*C_FLAGS, "-include", str(header)]
        extension.extra_compile_args = [*extension.extra_compile_args, *flags]
    return compiled


setup(ext_modules=extensions(), cmdclass={"build_ext": AllOrNothing})
