"""Binds a command's parameters to flags, `DLINE_*` variables and the config file, in that order.

A parameter whose type is a dataclass stands for that class's fields, so commands can share groups
of options. A parameter or field of type `Config` receives the config file.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from typer.models import OptionInfo

from adapters.basics.errors import UserError
from adapters.config.file import Config, load_config

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


class Reread:
    """A parameter of this type is given the means to get the command's arguments anew."""

    def __init__(self, read: Callable[[], dict[str, Any]], words: Sequence[str]) -> None:
        #: As they were typed, after the command's name.
        self.words = words
        #: Raises UserError if the config file has become unreadable or wrong.
        self.arguments = read


class _FlagOnly(OptionInfo):
    pass


def flag_only(option: OptionInfo) -> OptionInfo:
    """An option with no variable or config key, because its name means something else there."""
    option.__class__ = _FlagOnly
    return option


def bind(
    command: Callable[..., None], known_keys: Callable[[], set[str]], words: Sequence[str]
) -> Callable[..., None]:
    """`command` as typer needs it.

    `known_keys` gives the config keys of all commands, and `words` follow the command's name.
    """

    def reread() -> dict[str, Any]:
        found: dict[str, Any] = {}
        app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
        app.command()(_bind(command, found.update, known_keys, Reread(reread, words)))
        try:
            app(list(words), standalone_mode=False)
        except typer.TyperException as error:
            raise UserError(" ".join(error.format_message().split())) from None
        return found

    return _bind(command, command, known_keys, Reread(reread, words))


def _bind(
    command: Callable[..., None],
    receiver: Callable[..., None],
    known_keys: Callable[[], set[str]],
    reread: Reread,
) -> Callable[..., None]:
    parameters = [_with_variable(parameter) for parameter in _flatten(command)]
    config = Config()

    def read_config(context: typer.Context, path: Path | None) -> None:
        nonlocal config
        config = Config() if path is None else load_config(path, known_keys())
        context.default_map = dict(_defaults(parameters, config))

    def run(**values: Any) -> None:
        receiver(**_arguments(command, values, {Config: config, Reread: reread}))

    config_option = typer.Option(
        "--config",
        envvar="DLINE_CONFIG",
        show_envvar=False,
        metavar="FILE",
        is_eager=True,
        callback=read_config,
        help="A TOML file with the line's nodes, and defaults for any flag.",
    )
    config_parameter = inspect.Parameter(
        "config_file", _KEYWORD, default=None, annotation=Annotated[Path | None, config_option]
    )
    everything = [*parameters, config_parameter]
    run.__signature__ = inspect.Signature(everything)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in everything}
    run.__doc__ = command.__doc__
    return run


def config_keys(command: Callable[..., None]) -> set[str]:
    return {key for parameter in _flatten(command) if (key := _key(parameter))}


def _flatten(target: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(target).parameters.values():
        if parameter.annotation in (Config, Reread):
            continue
        if dataclasses.is_dataclass(parameter.annotation):
            yield from _flatten(parameter.annotation)  # type: ignore[arg-type]
        else:
            yield parameter.replace(kind=_KEYWORD)


def _arguments(
    target: Callable[..., Any], values: dict[str, Any], given: dict[type, object]
) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, parameter in inspect.signature(target).parameters.items():
        kind: Any = parameter.annotation
        if kind in (Config, Reread):
            arguments[name] = given[kind]
        elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
            arguments[name] = kind(**_arguments(kind, values, given))
        else:
            arguments[name] = values[name]
    return arguments


def _key(parameter: inspect.Parameter) -> str | None:
    """An option's flag, with underscores; None if it has no key, or is an argument."""
    info = get_args(parameter.annotation)[1]
    if not isinstance(info, OptionInfo) or isinstance(info, _FlagOnly):
        return None
    # Inside Annotated, typer keeps the first flag in `default`.
    flag = info.default if isinstance(info.default, str) else parameter.name
    return flag.split("/")[0].removeprefix("--").replace("-", "_")


def _with_variable(parameter: inspect.Parameter) -> inspect.Parameter:
    key = _key(parameter)
    if key is None:
        return parameter
    kind, info = get_args(parameter.annotation)
    info = copy(info)
    info.envvar = f"DLINE_{key.upper()}"
    info.show_envvar = False
    return parameter.replace(annotation=Annotated[kind, info])


def _defaults(parameters: list[inspect.Parameter], config: Config) -> Iterator[tuple[str, Any]]:
    for parameter in parameters:
        key = _key(parameter)
        if key not in config.options:
            continue
        value, kind = config.options[key], get_args(parameter.annotation)[0]
        if any(get_origin(choice) is list for choice in (kind, *get_args(kind))):
            yield parameter.name, value if isinstance(value, list) else [value]
        elif isinstance(value, list):
            raise UserError(f"the config file's {key!r} takes one value here, not a list")
        else:
            yield parameter.name, value
