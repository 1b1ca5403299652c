"""Which column or key plays which role."""

import re
from collections.abc import Container, Mapping, Sequence

from adapters.traces.rows import Chosen

#: Ids that are whole as they stand; a URL may need its host and query string.
_IDS = "contentid objid objectid object key cachekey item itemid asset file filename resource"
_URLS = """url requesturi requesturl clientrequesturi urlfull urloriginal uri csuristem csuri
    path urlpath uripath requestpath clientrequestpath"""
#: By role, the usual names, best first, in lower case with only letters and digits.
_USUAL = {
    "time": """timestamp timestampms timestampus timestampns timestamps ts datetime time timems
        timeus timens times timeutc timestamputc edgestarttimestamp msec timeiso8601 timelocal
        eventtime starttime startutc unixtime epoch clocktime edgeendtimestamp date""",
    "date": "date",
    "content": f"content {_URLS} {_IDS}",
    "request": "request requestline",
    "query": "query querystring requestquery csuriquery urlquery args",
    "host": """host cshost requesthost clientrequesthost httphost xhostheader vhost servername
        urldomain domain""",
    "node": "node nodeid nodename",
    "location": """location edgelocation xedgelocation edgecolocode pop colo serverdatacenter
        datacenter edge fastlyserver""",
    "client": """client clientip clientid cip remoteaddr remoteip remotehost remoteaddress
        clientaddr clientaddress clienthost ip ipaddress sourceip srcip httpxforwardedfor
        xforwardedfor""",
    "method": "method requestmethod httpmethod csmethod clientrequestmethod verb",
    "status": """status statuscode responsestatus edgeresponsestatus scstatus httpstatus
        downstreamstatus responsecode response""",
    "size": """size objsize objectsize valuesize filesize contentsize bodybytessent responsesize
        responsebodysize respbodysize responsebodybytes bodybytes edgeresponsebodybytes
        edgeresponsebytes responsebytes scbytes bytessent sentbytes bytesout bytes sizebytes
        responselength contentlength length""",
}
ROLES = tuple(_USUAL)
#: Objects that only group their keys: `request.client_ip` is as good as `client_ip`.
_WRAPPERS = re.compile(r"(?i)^(?:(?:http|httprequest|request|req|response|res|network)\.)+")


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def find_fields(names: Sequence[str], chosen: Chosen) -> dict[str, int]:
    """For each role that one of `names` plays, its index."""
    index = {plain_name(name): at for at, name in reversed(list(enumerate(names)))}
    for at, name in enumerate(names):
        index.setdefault(plain_name(_WRAPPERS.sub("", name)), at)

    fields = {}
    for role, name in chosen.items():
        if name in names and name:
            fields[role] = names.index(name)
        elif plain_name(name) in index and plain_name(name):
            fields[role] = index[plain_name(name)]
        elif name in map(str, range(1, len(names) + 1)):
            fields[role] = int(name) - 1
    free = {name: at for name, at in index.items() if at not in fields.values()}
    if "time" not in chosen and {"time", "content"} <= free.keys():
        fields["time"] = free["time"]
    for role, usual in _USUAL.items():
        name = next((name for name in usual.split() if name in free), "")
        if name and role not in chosen and free[name] not in fields.values():
            fields.setdefault(role, free[name])

    # Beside a client or a place, `host` is the site; on its own, as in older logs, the client.
    if (
        "host" not in chosen
        and "host" in free
        and not {"client", "node", "location"} & {*fields, *chosen}
    ):
        del fields["host"]
        fields["client"] = free["host"]
    # nginx's $uri is the path after rewrites, and has no query: the request line is what was asked.
    is_uri = "content" in fields and plain_name(names[fields["content"]]) == "uri"
    if is_uri and "request" in fields and "content" not in chosen:
        del fields["content"]
    unused = []
    if "content" in fields and plain_name(names[fields["content"]]) in f"content {_IDS}".split():
        unused = ["host", "query", "request"]
    elif {"content", "method"} <= fields.keys():
        unused = ["request"]
    return {
        role: fields[role]
        for role in ROLES
        if role in fields and (role in chosen or role not in unused)
    }


def spare_time(names: Sequence[str], fields: Mapping[str, int], chosen: Chosen) -> str:
    """A column that might have been taken for the time, had the one in `fields` not been there."""
    rest = ["" if at in fields.values() else name for at, name in enumerate(names)]
    at = None if "time" in chosen else find_fields(rest, {}).get("time")
    return "" if at is None or plain_name(rest[at]) == "date" else rest[at]


def is_enough(fields: Container[str]) -> bool:
    return "time" in fields and ("content" in fields or "request" in fields)
