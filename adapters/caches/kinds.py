"""The kinds of cache, and the making of a node's home."""

import os
import pwd
import shlex
import subprocess
from collections.abc import Callable
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.caches import nginx_config, varnish_config
from adapters.caches.cache import Cache
from adapters.caches.configuration import Configuration
from adapters.caches.fences import Fences
from adapters.caches.home import make_open_directory
from adapters.caches.nginx import Nginx
from adapters.caches.programs import shell_words
from adapters.caches.rendering import render
from adapters.caches.site import Site
from adapters.caches.varnish import Varnish
from adapters.runtime.output_file import output_file

START_SCRIPT, _RELOAD_SCRIPT, _RESOLVE_SCRIPT = "start.sh", "reload.sh", "resolve.sh"


class Kind(NamedTuple):
    driver: type[Cache]
    configuration: Callable[[Site], Configuration]
    #: The programs that make up a running cache, with their arguments.
    commands: Callable[[Site], list[list[str]]]
    #: The path of one of those programs, or else a UserError that says how to install it.
    locate: Callable[[str], str]


KINDS = {
    name: Kind(driver, module.configuration, module.commands, module.locate)
    for name, driver, module in (
        ("nginx", Nginx, nginx_config),
        ("varnish", Varnish, varnish_config),
    )
}


class Written(NamedTuple):
    #: The first is the whole configuration.
    file_names: list[str]
    notes: list[str]


def make_home(kind: Kind, site: Site) -> Written:
    """Write the configuration, and make what it refers to."""
    home, user = site.home, site.tuning.user
    try:
        owner = pwd.getpwnam(user) if user else None
    except KeyError:
        raise UserError(f"--cache-user: there is no user {quoted(user)}") from None
    configuration = kind.configuration(site)
    files, notes = _all_files(kind, site, configuration), list(configuration.notes)
    make_open_directory(home.path)
    home.private.mkdir(mode=0o700, exist_ok=True)

    if not home.fences.exists():
        Fences(home.fences).build()
    if not os.path.lexists(home.log):
        home.log.touch(mode=0o640)
    for name, use in configuration.own_files.items():
        if not os.path.lexists(home.path / name):
            (home.path / name).write_text(f"# Yours, for {use}.\n")
    for name, text in files.items():
        with output_file(home.path / name) as file:
            file.write(os.fsencode(text))
    if _RESOLVE_SCRIPT in files:
        done = subprocess.run(["sh", home.path / _RESOLVE_SCRIPT], capture_output=True, text=True)
        notes += [line.removeprefix("dline: ") for line in done.stderr.splitlines()]
    if owner:
        # The configuration stays with whoever wrote it, since root may run what it says.
        for path in (home.private, home.fences, home.log):
            os.chown(path, owner.pw_uid, owner.pw_gid, follow_symlinks=False)
    return Written(list(files), notes)


def _all_files(kind: Kind, site: Site, configuration: Configuration) -> dict[str, str]:
    home, files, target = site.home, dict(configuration.files), configuration.upstream_file
    lines = files[target].splitlines()
    names = dict.fromkeys(line.split()[1] for line in lines if line.startswith("#each "))
    server, *logger = (shell_words(kind.locate, command) for command in kind.commands(site))
    values = {
        "home": shlex.quote(str(home.path)),
        "target": target,
        "names": " ".join(names),
        "leftovers": shlex.join(map(str, (home.socket, home.relay_socket, home.storage))),
        "resolve": shlex.quote(str(home.path / _RESOLVE_SCRIPT)),
        "reload": shlex.quote(str(home.path / _RELOAD_SCRIPT)),
        "check": configuration.check,
        "server": server,
        "logger": "".join(logger),
    }
    if names:
        files[f"{target}.in"] = files.pop(target)
        files[_RESOLVE_SCRIPT] = render(_RESOLVE_SCRIPT, values)
    return files | {
        START_SCRIPT: render(START_SCRIPT, values),
        _RELOAD_SCRIPT: render(_RELOAD_SCRIPT, {"steps": configuration.reload}),
    }
