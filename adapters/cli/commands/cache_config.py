from typing import Annotated

from typer import Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import printable
from adapters.cli.cache_options import CacheOptions, find_node
from adapters.cli.options import AsJson, duration_us, size_bytes
from adapters.cli.output import print_json


def cache_config(
    caches: CacheOptions,
    origin: Annotated[
        str, Option(metavar="URL", help="What node 1 fetches from, such as http://10.0.0.1:8080.")
    ],
    node: Annotated[
        str | None, Option(metavar="NAME", help="Write only this node's.  [default: all]")
    ] = None,
    cache_user: Annotated[
        str | None, Option(metavar="NAME", help="Who runs the cache and the agent, if not you.")
    ] = None,
    cache_memory: Annotated[
        str, Option(metavar="SIZE", help="The most that Varnish may store.")
    ] = "1GB",
    cache_keys: Annotated[
        int,
        Option(
            metavar="N", min=1, max=10**9, help="The URLs that nginx remembers, dropped or not."
        ),
    ] = 2_000_000,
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

    if not (nodes := caches.config.nodes):
        raise UserError("give --config, with a [[node]] table for each cache")
    tuning = Tuning(
        duration_us("--default-ttl", default_ttl, allow_zero=True) // SECOND_US,
        caches.min_free_bytes,
        size_bytes("--cache-memory", cache_memory),
        cache_keys,
        cache_user,
    )
    sites, kind = sites_of(nodes, origin, caches.cache_dir, tuning), KINDS[caches.cache.value]
    if node is not None:
        sites = [sites[find_node(nodes, node)[0] - 1]]
    written = []
    for site in sites:
        paths = [str(site.home.path / name) for name in make_home(kind, site)]
        written.append({"name": site.name, "files": paths, "commands": kind.commands(site)})
        if not as_json:
            about = f"{site.name}: viewers on {site.listen}, fetches from {site.upstream}"
            print(f"sh {shlex.quote(str(site.home.path / START_SCRIPT))}  # {printable(about)}")
    if as_json:
        print_json({"nodes": written})
