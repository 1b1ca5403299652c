"""The roles that a column can play, and the names that speak for each."""

import re
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache

from adapters.traces.fields.publishers import NO, PUBLISHERS

#: What the names of a wrapper's fields begin with.
OUTER = "outer."


@lru_cache(4096)
def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


#: Ids that are whole as they stand; a URL may need its host and query string.
IDS = "contentid objid objectid object key cachekey item itemid asset file filename resource"
_URLS = "url requesturi requesturl urlfull urloriginal uri csuristem csuri path urlpath uripath"
#: Sizes that are the file's, and those that are the answer's, however little of it was sent.
_OBJECT_SIZES = "objsize objectsize filesize"
_ANSWER_SIZES = "responsecontentlength respcontentlength sccontentlength"
#: By role, the usual names, best first, in lower case with only letters and digits.
_USUAL = {
    "time": """timestamp timestampms timestampus timestampns timestamps ts datetime time timems
        timeus timens times timeutc timestamputc msec timeiso8601 timelocal eventtime starttime
        unixtime epoch clocktime date""",
    "date": "date",
    "content": f"{_URLS} requestpath {IDS}",
    "request": "request requestline",
    "query": "query querystring requestquery csuriquery urlquery uriquery args",
    "host": """host cshost requesthost httphost vhost servername urldomain domain authority
        hostheader virtualhost bucket site""",
    "node": "node nodeid nodename",
    "location": "location edgelocation pop colo datacenter edge",
    "client": """clientid cip remoteaddr remoteip remotehost remoteaddress
        clientaddr clientaddress ip ipaddress sourceip srcip httpxforwardedfor xforwardedfor
        downstreamremoteaddress""",
    "method": "method requestmethod httpmethod csmethod reqmethod verb",
    "status": """status statuscode responsestatus scstatus httpstatus httpstatuscode responsecode
        response code""",
    "size": f"""{_ANSWER_SIZES} size valuesize contentsize bodybytessent responsesize
        responsebodysize respbodysize responsebodybytes bodybytes responsebytes scbytes bytessent
        sentbytes bytesout bytes sizebytes responselength length""",
    "range": """contentrange responsecontentrange respcontentrange sccontentrange range httprange
        requestrange rangeheader csrange headersrange rangestart""",
    "viewer": "",
}
_OWN_REQUESTS = {
    plain_name(name): pattern
    for publisher in PUBLISHERS.values()
    for name, pattern in publisher.own_requests.items()
}
_PUBLISHED = {
    role: [
        plain_name(name)
        for publisher in PUBLISHERS.values()
        for name in publisher.fields.get(role, "").split()
    ]
    for role in _USUAL
} | {"viewer": list(_OWN_REQUESTS)}
_FIRST = {"content": "content", "client": "client clientip", "size": _OBJECT_SIZES}
USUAL = {
    role: tuple(dict.fromkeys([*_FIRST.get(role, "").split(), *_PUBLISHED[role], *names.split()]))
    for role, names in _USUAL.items()
}
ROLES = tuple(USUAL)

#: By role, words that speak for a name that is not a usual one. The values have to bear it out.
HINTS = {
    "time": "time timestamp datetime date ts t started",
    "content": "url uri path target",
    "query": "query qs args params search",
    "host": "host vhost authority domain site",
    "client": "client ip addr address remote src source peer forwarded fwd xff",
    "method": "method verb",
    "status": "status code",
    "size": "size sz bytes byte octets length len transferred",
}
_ELSEWHERE = "upstream origin backend referer referrer redirect forward agent proxy"
#: By role, words that speak against a name that is not a usual one.
_AGAINST = {
    "time": "receive received ingest ingested modified expires last",
    "content": f"{_ELSEWHERE} log file root script cookie",
    "query": _ELSEWHERE,
    "host": f"{_ELSEWHERE} logger class mail email client remote user from target sni tls ssl",
    "client": f"{_ELSEWHERE} server local edge dest dst destination target pod node host sent lb",
    "method": _ELSEWHERE,
    "status": f"{_ELSEWHERE} cache target original error",
    "size": f"{_ELSEWHERE} request req received recv in read cs key header headers http",
}
#: As in `Size (KB)`, `size_mib` or `sizeKB`, but not in `chunkbytes`.
_UNIT = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[KMG]))(?i:([kmg])(?:(i)|ilo|ega|iga)?b(?:ytes?)?)(?![a-z])"
)
#: Objects that only group their keys: `request.client_ip` is as good as `client_ip`.
_GROUPS = re.compile(r"(?i)^(?:(?:http|httprequest|request|req|response|res|network)\.)+")
#: Objects that tell of something other than the request, such as the machine that logged it.
_ASIDE = re.compile(
    r"(?i)(?:^|\.)(?:kubernetes|k8s|agent|docker|container|beat|host|cloud|resource|labels|file|"
    r"upstream|origin|backend|referr?er|user_?agent|tls|geo\w*|process|service|@?metadata|"
    r"res(?:p|ponse)?[._]headers)\."
)


@lru_cache(4096)
def spellings(name: str) -> tuple[str, ...]:
    """The plain name, and that without the objects that only group it."""
    return plain_name(name), plain_name(_GROUPS.sub("", name))


@lru_cache(4096)
def endings(name: str) -> tuple[str, ...]:
    """A nested key's plain name without its outermost objects: for a.b.c, bc and c."""
    parts = [] if _ASIDE.search(name) else name.split(".")
    return tuple(plain_name("".join(parts[start:])) for start in range(1, len(parts)))


@lru_cache(4096)
def words_of(name: str) -> frozenset[str]:
    return frozenset(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name))


@lru_cache(4096)
def has_word(name: str, words: str) -> bool:
    return not words_of(name).isdisjoint(words.split())


@lru_cache(4096)
def speaks_against(name: str, role: str) -> bool:
    if plain_name(name) in _PUBLISHED[role]:
        return False
    if role == "client" and plain_name(name) == "sip":  # The server, in W3C's names.
        return True
    if role == "size" and has_word(name, "response resp res sent"):
        return has_word(name, f"{_ELSEWHERE} header headers")
    return bool(_ASIDE.search(name)) or has_word(name, _AGAINST.get(role, ""))


def size_unit(name: str) -> int:
    """The bytes that one of a size column's units stands for."""
    found = _UNIT.search(name)
    return (1024 if found[2] else 1000) ** ("kmg".index(found[1].lower()) + 1) if found else 1


def is_object_size(name: str) -> bool:
    return not set(_OBJECT_SIZES.split()).isdisjoint((*spellings(name), *endings(name)))


def is_stated_size(name: str) -> bool:
    """Whether it is the size that a file or an answer has, and not what was sent of it."""
    return is_object_size(name) or "contentlen" in plain_name(name)


def own_request_pattern(name: str) -> re.Pattern[str]:
    """Which values of a `viewer` field mark a request of the CDN's own."""
    known = (_OWN_REQUESTS.get(each) for each in (*spellings(name), *endings(name)))
    return re.compile(next(filter(None, known), NO), re.IGNORECASE)


def is_unnamed(name: str) -> bool:
    return name.startswith("column ") and name[7:].isdigit()


def find_name(wanted: str, names: Sequence[str], aliases: Mapping[str, int]) -> int | None:
    """The field that the user means by a name, however spelled, or by a number."""
    if wanted in names or wanted in aliases:
        return names.index(wanted) if wanted in names else aliases[wanted]
    if not (plain := plain_name(wanted)):
        return None
    exact = [spellings(name)[0] for name in names]
    for spelling in (plain, f"http{plain}", plain_name(OUTER) + plain):
        if spelling in exact:
            return exact.index(spelling)
    for at, name in enumerate(names):
        if plain == spellings(name)[1] or plain in endings(name):
            return at
    return int(wanted) - 1 if wanted in map(str, range(1, len(names) + 1)) else None


def names_suffice(names: Sequence[str], chosen: Mapping[str, str]) -> bool:
    """Whether these would do as a header. A number for the time says nothing of that."""
    if chosen.get("time", "").isdigit() and chosen["time"] not in names:
        return False
    plain = {spelling for name in names if len(name) < 200 for spelling in spellings(name)}
    return is_enough(
        {
            role
            for role in ("time", "content", "request")
            if (
                find_name(chosen[role], names, {}) is not None
                if role in chosen
                else not plain.isdisjoint(USUAL[role])
            )
        }
    )


def is_enough(roles: Container[str]) -> bool:
    return "time" in roles and ("content" in roles or "request" in roles)
