"""The `dline` command: builds the subcommands, and is the one place where errors become exits."""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, NoReturn

import typer

from adapters.basics.errors import UserError
from adapters.basics.text import printable
from adapters.cli import commands
from adapters.cli.binding import bind, config_keys

COMMANDS = tuple(module.name.replace("_", "-") for module in iter_modules(commands.__path__))
_OTHER_VARIABLES = {"DLINE_COMPILE", "DLINE_CONFIG", "DLINE_OUTPUT_PASSWORD", "DLINE_PASSWORD"}


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may not fit the locale.
    # As an exception, it lets drafts and workers be cleaned up. The servers set their own handler.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    gc.set_threshold(20_000)  # Imports make many objects, and next to no garbage.
    try:
        sys.exit(execute(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        gc.freeze()  # Python would walk every object once more, only to free it at the exit.


def execute(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status."""
    arguments = list(arguments) or ["--help"]
    # Only the chosen command is built, which keeps start-up short.
    chosen = arguments[0] in COMMANDS
    app = _build([arguments[0]] if chosen else COMMANDS, arguments[1:])
    try:
        if chosen:
            _warn_of_near_misses(arguments[0])
        return int(app(arguments, prog_name="dline", standalone_mode=False) or 0)
    except typer.TyperException as error:
        return _fail(" ".join(error.format_message().split()), error.exit_code)
    except UserError as error:
        return _fail(str(error), 1)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}", 1)
    except MemoryError:
        pass
    # Out here the error's frames are gone, and with them what filled the memory.
    gc.collect()
    return _fail("out of memory: allow the process more, or give it less to do at once", 1)


def _warn_of_near_misses(command: str) -> None:
    """Only near misses, since platforms set variables such as DLINE_PORT of their own accord."""
    given = {name for name in os.environ if name.upper().startswith("DLINE_")} - _OTHER_VARIABLES
    if given and given - _variables(config_keys(_command(command))):
        known = _variables(_known_keys()) | _OTHER_VARIABLES
        stems = [name.removeprefix("DLINE_") for name in known]
        for name in sorted(given - known):
            for stem in get_close_matches(name.upper().removeprefix("DLINE_"), stems, 1, 0.8):
                message = f"{printable(name)} is ignored; did you mean DLINE_{stem}?"
                print(f"dline: warning: {message}", file=sys.stderr)


def _variables(keys: set[str]) -> set[str]:
    return {f"DLINE_{key.upper()}" for key in keys}


def _fail(message: str, status: int) -> int:
    print(f"dline: {printable(message)}", file=sys.stderr)
    return status


def _command(name: str) -> Callable[..., None]:
    name = name.replace("-", "_")
    command: Callable[..., None] = getattr(import_module(f"{commands.__name__}.{name}"), name)
    return command


def _known_keys() -> set[str]:
    return {key for name in COMMANDS for key in config_keys(_command(name))}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"dline {version('dline-planner')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A caching planner for a line or a tree of CDN nodes. Try `dline demo` first.

    Any flag can also be set as a variable (--hop-cost as DLINE_HOP_COST) or in the --config file.
    """


def _build(names: Sequence[str], words: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        command = _command(name)
        # Given outright, a summary is wrapped in the list of commands, and not cut off.
        summary = (command.__doc__ or "").partition("\n")[0].partition(". ")[0].rstrip(".") + "."
        app.command(name, short_help=summary)(bind(command, _known_keys, words))
    return app
