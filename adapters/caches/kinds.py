"""The kinds of cache, and the making of a node's home."""

import os
import pwd
import shlex
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.caches import nginx_config, varnish_config
from adapters.caches.cache import Cache
from adapters.caches.fences import Fences
from adapters.caches.home import make_open_directory
from adapters.caches.nginx import Nginx
from adapters.caches.site import Site
from adapters.caches.varnish import Varnish
from adapters.runtime.output_file import output_file

START_SCRIPT = "start.sh"
_START_HEAD = """\
# Written by dline cache-config: runs one node's cache in the foreground.

# After a crash, nginx would refuse to start because its socket is still there.
rm -f {}
"""


class Kind(NamedTuple):
    driver: type[Cache]
    #: The text of each configuration file, by its name. The first is the whole configuration.
    files: Callable[[Site], dict[str, str]]
    #: The programs that make up a running cache, with their arguments.
    commands: Callable[[Site], list[list[str]]]
    #: The path of one of those programs, or else a UserError that says how to install it.
    locate: Callable[[str], str]


KINDS = {
    "nginx": Kind(Nginx, nginx_config.files, nginx_config.commands, nginx_config.locate),
    "varnish": Kind(Varnish, varnish_config.files, varnish_config.commands, varnish_config.locate),
}


def make_home(kind: Kind, site: Site) -> list[str]:
    """Write the configuration, and make what it refers to. Returns the names of its files."""
    home, user = site.home, site.tuning.user
    try:
        owner = pwd.getpwnam(user) if user else None
    except KeyError:
        raise UserError(f"--cache-user: there is no user {quoted(user)}") from None
    files = {**kind.files(site), START_SCRIPT: _start_script(kind, site)}
    make_open_directory(home.path)
    home.private.mkdir(mode=0o700, exist_ok=True)

    if not home.fences.exists():
        Fences(home.fences).build()
    if not os.path.lexists(home.log):
        home.log.touch(mode=0o640)
    for name, text in files.items():
        with output_file(home.path / name) as file:
            file.write(os.fsencode(text))
    if owner:
        # The configuration stays with whoever wrote it, since root may run what it says.
        for path in (home.private, home.fences, home.log):
            os.chown(path, owner.pw_uid, owner.pw_gid, follow_symlinks=False)
    return list(files)


def _start_script(kind: Kind, site: Site) -> str:
    commands = []
    for program, *arguments in kind.commands(site):
        with suppress(UserError):  # It may be installed later, or in another container.
            program = kind.locate(program)
        commands.append(shlex.join([program, *arguments]))
    server, *helpers = commands
    lines = [f"exec {server}"]
    if helpers:
        lines = ["trap 'kill $started 2>/dev/null; wait' EXIT", "trap exit INT TERM"]
        for command in (*helpers, server):
            lines += [f"{command} &", 'started="$started $!"']
        lines = ["started=", *lines, "wait $!"]
    return _START_HEAD.format(shlex.quote(str(site.home.socket))) + "\n".join([*lines, ""])
