from enum import StrEnum
from typing import Annotated

from typer import Option

from adapters.basics.durations import SECOND_US
from adapters.basics.text import printable
from adapters.cli.cache_options import CacheOptions, find_node, no_nodes
from adapters.cli.options import AsJson, SliceOptions, duration_us, size_bytes
from adapters.cli.output import print_json, print_warning


class Cookies(StrEnum):
    SHARED = "shared"
    PASS = "pass"
    IGNORE = "ignore"


def cache_config(
    caches: CacheOptions,
    slices: SliceOptions,
    origin: Annotated[
        str,
        Option(metavar="URL", help="The origin, such as http://10.0.0.1:8080. It may have a path."),
    ],
    origin_host: Annotated[
        str | None,
        Option(metavar="HOST", help="The Host to send to the origin.  [default: the viewer's]"),
    ] = None,
    failover: Annotated[
        bool, Option("--failover/--no-failover", help="Go round a dead parent, up to the origin.")
    ] = True,
    cookies: Annotated[
        Cookies,
        Option(
            case_sensitive=False,
            help="For requests with a cookie: cache what the origin marks as shared, pass them "
            "all on, or ignore the cookie.",
        ),
    ] = Cookies.SHARED,
    node: Annotated[
        str | None, Option(metavar="NAME", help="Write only this node's.  [default: all]")
    ] = None,
    cache_user: Annotated[
        str | None, Option(metavar="NAME", help="Who runs the cache and the agent, if not you.")
    ] = None,
    cache_memory: Annotated[
        str,
        Option(
            metavar="SIZE", help="The most that Varnish keeps in memory. A larger disk is a file."
        ),
    ] = "1GB",
    cache_keys: Annotated[
        int,
        Option(
            metavar="N", min=1, max=10**9, help="The URLs that nginx remembers, dropped or not."
        ),
    ] = 2_000_000,
    cache_connections: Annotated[
        int,
        Option(metavar="N", min=64, max=500_000, help="The most for each of nginx's workers."),
    ] = 8192,
    default_ttl: Annotated[
        str, Option(metavar="DURATION", help="The freshness of a 200 that states none.")
    ] = "0s",
    as_json: AsJson = False,
) -> None:
    """Write each node's nginx or Varnish configuration.

    The nodes are the --config file's. It prints the command that starts each cache.
    """
    import shlex

    from adapters.caches.kinds import KINDS, START_SCRIPT, make_home
    from adapters.caches.site import Tuning, sites_of

    nodes = caches.nodes()
    if not caches.config.nodes:
        raise no_nodes(caches.config)
    tuning = Tuning(
        duration_us("--default-ttl", default_ttl, allow_zero=True) // SECOND_US,
        caches.min_free_bytes,
        size_bytes("--cache-memory", cache_memory),
        cache_keys,
        cache_user,
        cache_connections,
        cookies.value,
        failover,
        origin_host,
        slices.slicing(),
    )
    sites, kind = sites_of(nodes, origin, caches.cache_dir, tuning), KINDS[caches.cache.value]
    if node is not None:
        sites = [sites[find_node(caches.config, node)[0] - 1]]
    written, warned = [], set()
    for site in sites:
        file_names, notes = make_home(kind, site)
        for note in notes:
            if note not in warned:
                print_warning(f"{site.name}: {note}")
        warned.update(notes)
        paths = [str(site.home.path / name) for name in file_names]
        written.append({"name": site.name, "files": paths, "commands": kind.commands(site)})
        if not as_json:
            listeners = " and ".join(map(str, site.listeners))
            about = f"{site.name}: viewers on {listeners}, fetches from {site.upstream}"
            print(f"sh {shlex.quote(str(site.home.path / START_SCRIPT))}  # {printable(about)}")
    if as_json:
        print_json({"nodes": written})
