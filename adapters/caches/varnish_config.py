"""Varnish's configuration for one node, and the commands that run it and write its log."""

import re
import shlex
import subprocess

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.caches.addresses import Address
from adapters.caches.configuration import Configuration
from adapters.caches.fences import ERA, vcl_spelling
from adapters.caches.programs import find_program, shell_words
from adapters.caches.rendering import render
from adapters.caches.rules import common_values, largest_copy_bytes, patience_seconds
from adapters.caches.site import Site
from adapters.caches.varnish import KEY_BYTES, LOG_FORMAT

_PARAMETERS = {
    # The default of 255 bytes would cut long URLs short in the log.
    "vsl_reclen": 8_400,
    # With the default, a body that needs the room of over 50 others is cut short.
    "nuke_limit": 1_000_000,
    # Banned objects would keep their room for a minute.
    "ban_lurker_age": 0,
    # A WebSocket may be silent for long.
    "pipe_timeout": 3_600,
}
_TRIAL = ("-j", "none", "-p", "thread_pools=1", "-p", "thread_pool_min=30", "-p", "vsl_space=16m")
_UPSTREAM_FILE = "dline-upstream.vcl"
_FILES = ("varnish.vcl", "dline.vcl", "dline-rules.vcl", _UPSTREAM_FILE)
#: Every cache refuses this host by itself, so its refusal shows that it is alive.
_PROBE = (
    '.probe = { .request = "HEAD / HTTP/1.1" "Host: /" "Connection: close"; '
    ".expected_response = 400; .interval = 1s; .timeout = 2s; "
    ".window = 2; .threshold = 1; .initial = 1; }"
)
_LEAST_STORAGE_BYTES = 1024 * 1024
_LARGEST_PASSED_BYTES = 32_000_000
_TOO_OLD = "varnish-[1-6][.]"
_TOO_OLD_ADVICE = "this Varnish is older than 7.0, and lacks what dline needs: install a later one"


def configuration(site: Site) -> Configuration:
    origin, tuning, notes = site.origin, site.tuning, []
    if origin.has_tls and not site.ancestors:
        raise UserError(
            "Varnish cannot speak TLS to an origin: give the http:// address of a proxy that does"
        )
    if origin.has_tls and site.has_failover:
        notes.append("Varnish cannot speak TLS, so it will not fail over to the origin")
    if tuning.slicing:
        notes.append("Varnish cannot slice, so it stores the paths of --slice whole")
    if varnishd := find_program("varnishd"):
        about = subprocess.run([varnishd, "-V"], capture_output=True, text=True)
        if re.search(_TOO_OLD, about.stdout + about.stderr):
            raise UserError(f"{varnishd}: {_TOO_OLD_ADVICE}")
    reaches_origin = not site.ancestors or (site.has_failover and not origin.has_tls)
    values = common_values(site, reaches_origin) | {
        "era": vcl_spelling(f'"{site.home.fences}/{ERA}"'),
        "fence": vcl_spelling("bereq.http.X-Dline-Fence"),
        "backends": "\n".join(_backends(site, reaches_origin)),
        "origin_host": origin.host if reaches_origin else None,
        "skips_cookie_rule": tuning.cookies != "pass",
        "largest_bytes": largest_copy_bytes(site.disk_bytes or tuning.memory_bytes),
        "largest_passed_bytes": _LARGEST_PASSED_BYTES,
        "key_bytes": KEY_BYTES,
        "fixed_ttl": tuning.fixed_ttl_seconds,
    }
    return Configuration(
        {name: render(name, values) for name in _FILES},
        _UPSTREAM_FILE,
        {"own.vcl": "subroutines that run ahead of dline's rules, and should not return"},
        _reload_script(site),
        f"if {shell_words(locate, ['varnishd', '-V'])} 2>&1 | grep -q '{_TOO_OLD}'; then\n"
        f"    echo 'dline: {_TOO_OLD_ADVICE}' >&2\n    exit 1\nfi",
        tuple(notes),
    )


def commands(site: Site) -> list[list[str]]:
    home = site.home
    # The socket's directory keeps other users out.
    listeners = [*map(str, site.listeners), f"agent={home.socket},mode=666"]
    if site.link:
        listeners.append(f"link={site.link}")
    server = ["varnishd", *(_TRIAL if site.tuning.is_trial else ())]
    server += ["-F", *_instance(site), "-f", f"{home.path}/varnish.vcl"]
    server += [word for listener in listeners for word in ("-a", listener)]
    server += ["-s", _storage(site)]
    server += [word for name, value in _PARAMETERS.items() for word in ("-p", f"{name}={value}")]
    logger = ["varnishncsa", *_instance(site), "-t", "off", "-a", "-w", str(home.log)]
    return [server, [*logger, "-q", "VCL_Log:dline", "-F", LOG_FORMAT]]


def locate(program: str) -> str:
    if found := find_program(program):
        return found
    raise UserError(
        f"{program} is not installed: run apt install varnish, dnf install varnish "
        "or brew install varnish"
    )


def _storage(site: Site) -> str:
    size = site.disk_bytes or site.tuning.memory_bytes
    if size < _LEAST_STORAGE_BYTES:
        raise UserError(f"node {quoted(site.name)}: Varnish needs a storage of at least 1MiB")
    return (
        f"malloc,{size}" if size <= site.tuning.memory_bytes else f"file,{site.home.storage},{size}"
    )


def _instance(site: Site) -> list[str]:
    return ["-n", f"{site.home.path}/varnishd"]


def _backends(site: Site, reaches_origin: bool) -> list[str]:
    depth, directors = len(site.ancestors), ("parent", "second", "third")
    lines = [
        _backend(director, director, cache, depth - rank, _PROBE)
        for rank, (director, cache) in enumerate(zip(directors, site.caches_tried, strict=False))
    ]
    if reaches_origin:
        return [*lines, _backend("last", "origin", site.origin.address, 0)]
    return [*lines, _backend("last", "last_parent", site.upstream, depth)]


def _backend(director: str, name: str, address: Address, depth: int, probe: str = "") -> str:
    return address.for_each(
        f'backend dline_{name}_<n> {{ .host = "<address>:{address.port}"; '
        f".first_byte_timeout = {patience_seconds(depth)}s; {probe} }} "
        f"sub vcl_init {{ dline_{director}.add_backend(dline_{name}_<n>); }}"
    )


def _reload_script(site: Site) -> str:
    settings = (f"tell param.set {name} {value}" for name, value in _PARAMETERS.items())
    values = {
        "varnishadm": shell_words(locate, ["varnishadm", "-t", "60", *_instance(site)]),
        # varnishadm passes its words on as one line, which Varnish splits again.
        "quoted_vcl": shlex.quote(f'"{site.home.path}/varnish.vcl"'),
        "parameters": "\n".join(settings),
    }
    return render("reload-varnish.sh", values).rstrip()
