"""Varnish's configuration for one node, and the commands that run it and write its log."""

from adapters.basics.errors import UserError
from adapters.caches.fences import ERA, vcl_spelling
from adapters.caches.programs import find_program
from adapters.caches.site import Site, render
from adapters.caches.varnish import LOG_FORMAT

#: The default of 255 bytes would cut long URLs short in the log.
_RECORD_BYTES = 8_400
_TRIAL = ("-j", "none", "-p", "thread_pools=1", "-p", "thread_pool_min=30", "-p", "vsl_space=16m")


def files(site: Site) -> dict[str, str]:
    if site.upstream_has_tls:
        raise UserError(
            "Varnish cannot speak TLS to an origin: give the http:// address of a proxy that does"
        )
    fixed = site.tuning.fixed_ttl_seconds
    values: dict[str, object] = {
        "home": site.home.path,
        "fences": site.home.fences,
        "era": vcl_spelling(f'"{site.home.fences}/{ERA}"'),
        "fence": vcl_spelling("bereq.http.X-Dline-Fence"),
        "upstream_host": site.upstream.host.strip("[]"),
        "upstream_port": site.upstream.port,
        "default_ttl": site.tuning.default_ttl_seconds,
        "fixed_ttl": f"    set beresp.ttl = {fixed}s;\n    set beresp.keep = 0s;" if fixed else "",
    }
    return {name: render(name, values) for name in ("varnish.vcl", "dline.vcl")}


def commands(site: Site) -> list[list[str]]:
    home = site.home
    instance = ["-n", f"{home.path}/varnishd"]
    # The socket's directory keeps other users out.
    listeners = [str(site.listen), f"agent={home.socket},mode=666"]
    if site.link:
        listeners.append(f"link={site.link}")
    server = ["varnishd", *(_TRIAL if site.tuning.is_trial else ())]
    server += ["-F", *instance, "-f", f"{home.path}/varnish.vcl"]
    server += [word for listener in listeners for word in ("-a", listener)]
    server += ["-s", f"malloc,{site.tuning.memory_bytes}", "-p", f"vsl_reclen={_RECORD_BYTES}"]
    logger = ["varnishncsa", *instance, "-t", "off", "-a", "-w", str(home.log)]
    return [server, [*logger, "-q", "VCL_Log:dline", "-F", LOG_FORMAT]]


def locate(program: str) -> str:
    if found := find_program(program):
        return found
    raise UserError(
        f"{program} is not installed: run apt install varnish, dnf install varnish "
        "or brew install varnish"
    )
