"""What is known of each publisher's logs. Its names go before the usual ones of `names`."""

from collections.abc import Mapping
from typing import NamedTuple

#: The values of a field that says whether a viewer sent the request, if the answer is no.
NO = "false|no|0"
_YES = "true|yes|1"


class Publisher(NamedTuple):
    #: By role, its fields, best first.
    fields: Mapping[str, str]
    #: By field, a pattern for the values that mark a request of the CDN's own.
    own_requests: Mapping[str, str] = {}
    #: The domains of the names that it hands out, each of which may serve several sites.
    domains: str = ""


PUBLISHERS = {
    "Akamai": Publisher(
        {
            "time": "reqTimeSec",
            "content": "reqPath",
            "query": "queryStr",
            "host": "reqHost",
            "client": "cliIP",
            "size": "objSize rspContentLen",
        },
        {"isMidgress": _YES},
        "akamaized.net edgekey.net edgesuite.net",
    ),
    "Azure": Publisher(
        {"content": "originalRequestUriWithArgs", "host": "originalHost"},
        {"isReceivedFromClient": NO, "isReceivedFromClient_b": NO},
        "azurefd.net azureedge.net",
    ),
    "Caddy": Publisher(
        {"size": "resp_headers.Content-Length", "range": "resp_headers.Content-Range"}
    ),
    "Cloudflare": Publisher(
        {
            "time": "EdgeStartTimestamp EdgeEndTimestamp",
            "content": "ClientRequestURI ClientRequestPath",
            "host": "ClientRequestHost",
            "location": "EdgeColoCode",
            "method": "ClientRequestMethod",
            "status": "EdgeResponseStatus",
            "size": "ResponseHeaders.content-length EdgeResponseBodyBytes EdgeResponseBytes",
            "range": "ResponseHeaders.content-range",
        },
        {
            "ClientRequestSource": "(?!(?:eyeball|unknown|[01])$).+",
            "WorkerSubrequest": _YES,
            "ParentRayID": "(?!0+$).+",
        },
    ),
    # Standard logs have the viewer's site in x-host-header, and real-time logs in cs-host.
    "CloudFront": Publisher(
        {
            "host": "x-host-header",
            "location": "x-edge-location",
            "size": "sc-content-len",
            "range": "sc-range-start",
        },
        domains="cloudfront.net",
    ),
    "Envoy": Publisher({"content": "x-envoy-origin-path x-envoy-original-path"}),
    "Fastly": Publisher(
        {"location": "server_datacenter fastly_server x-served-by"},
        {"fastly_is_edge": NO, "visits_this_service": "[1-9][0-9]*", "fastly_ff": ".+"},
        "fastly.net",
    ),
    # Only the lines of a cache's own fills have a backend's latency.
    "Google": Publisher(
        {"location": "cacheId"},
        {"jsonPayload.backendLatency": ".+", "resource.type": ".*EdgeCacheOrigin"},
    ),
    "nginx": Publisher(
        {
            "size": "sent_http_content_length",
            "range": "sent_http_content_range upstream_http_content_range",
        }
    ),
    "Traefik": Publisher(
        {"time": "StartUTC", "client": "ClientHost", "status": "DownstreamStatus"}
    ),
    # Its `proxy` is its edge, and so tells of the viewer's request.
    "Vercel": Publisher(
        {
            "content": "proxy.path",
            "host": "proxy.host",
            "client": "proxy.clientIp",
            "method": "proxy.method",
            "status": "proxy.statusCode",
            "size": "proxy.responseByteSize",
        }
    ),
}
