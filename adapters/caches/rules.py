"""The rules that both kinds of cache follow, as values for their templates. Patterns are PCRE."""

from adapters.caches.addresses import OriginUrl
from adapters.caches.detours import Detours
from adapters.caches.site import Site

#: Viewers of these wait for one download. Waiting for a page that is private gains nothing.
_STATIC_ENDINGS = """
    js mjs css map wasm ico jpg jpeg png gif webp avif jxl svg bmp tif tiff woff woff2 ttf otf eot
    mp3 m4a aac ogg oga opus flac wav mp4 m4v m4s mov mkv webm avi ogv ts m3u8 mpd vtt pdf epub
    zip gz tgz bz2 xz zst 7z rar tar iso img bin exe msi dmg pkg deb rpm apk ipa jar whl gem crate
"""
#: The same, as browsers say in Sec-Fetch-Dest.
_STATIC_USES = "image|script|style|font|video|audio|track"
#: A range that begins this far into a file is a seek. The pattern counts its digits.
_SEEK_BYTES = 1_000_000
_SEEK = r"^bytes= *(-|0*[1-9][0-9]{6})"
#: The Cache-Control by which an origin says that an answer is the same for everyone.
_SHARED = r"(^|[ ,])s-maxage=|^(?=(.*[ ,])?public *(,|$)).*max-age="
#: An origin could take these for a step up, and so out of its path.
_LEAVES_PATH = r"^[^?]*(/|\x5c|%2f|%5c)(\.|%2e){2}($|[/;?#\x5c]|%2f|%5c|%3b)"
#: Between caches, it stands for any server error to one that has an expired copy.
_FAILURE_STATUS = 597
#: The versions that heed only one line of a header that has several.
OLD_NGINX = r"1\.(1[0-9]|2[0-2])\.[0-9]+"

#: A cache's answers on its parent: alive, dead but with a way round it, and dead.
PARENT_UP, PARENT_BYPASSED, PARENT_DOWN = "parent-up", "parent-bypassed", "parent-down"


def common_values(site: Site, reaches_origin: bool) -> dict[str, object]:
    tuning, detours = site.tuning, Detours(site.home.fences)
    has_other_way = site.has_failover and (reaches_origin or len(site.ancestors) > 1)
    return {
        "home": site.home.path,
        "fences": site.home.fences,
        "detour": detours.path(""),
        "dead_parent": detours.dead_parent,
        "static_endings": "|".join(_STATIC_ENDINGS.split()),
        "static_uses": _STATIC_USES,
        "seek": _SEEK,
        "seek_bytes": _SEEK_BYTES,
        "shared": _SHARED,
        "looks_up_cookies": tuning.cookies == "shared",
        "default_ttl": tuning.default_ttl_seconds,
        "has_default_ttl": int(tuning.default_ttl_seconds > 0),
        "failure_status": _FAILURE_STATUS,
        "has_parent": bool(site.ancestors),
        "has_failover": site.has_failover,
        "parent_down": PARENT_BYPASSED if has_other_way else PARENT_DOWN,
        "reaches_origin": reaches_origin,
        "origin_path": site.origin.path if reaches_origin else "",
        "leaves_path": _LEAVES_PATH,
        "own_redirect": _own_redirect(site.origin),
    }


def largest_copy_bytes(store_bytes: int) -> int:
    """The rest of the store is for headers, and for the other bodies that are being read."""
    return int(store_bytes * 0.95)


def patience_seconds(caches_upstream: int) -> int:
    """How long to wait for an answer. Each cache on the way may first wait for a lock."""
    return 60 + 10 * caches_upstream


def _own_redirect(origin: OriginUrl) -> str:
    """Matches the Host sent, a space, and a Location on this site. Group 2 is the viewer's path.

    A change of scheme is no match, and neither is a path that a browser would take for a host.
    """
    port = f"(?::{origin.address.port})"
    # With the viewer's Host, https:// may be the origin's way to move a viewer off plain HTTP.
    if origin.host or not origin.has_tls:
        port += "?"
    site = rf"(?i:{origin.scheme}://(?:\1|\Q{origin.address.host}\E){port})"
    path = rf"\Q{origin.path}\E" if origin.path else ""
    return rf"^([^ ]+) {site}?{path}(/(?![/\x5c]).*)$"
