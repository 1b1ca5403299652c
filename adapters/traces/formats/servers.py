"""The default layouts of proxies, load balancers and stores.

Each ends where dline has what it needs, since their publishers add fields at the end.
"""

from dataclasses import replace

from adapters.traces.formats.lines import LineLayout
from adapters.traces.formats.patterns import compile_pattern

_BALANCER = (
    "$time_iso8601 $elb $client_addr $target $request_processing_time $target_processing_time "
    '$response_processing_time $status $target_status_code $received_bytes $sent_bytes "$request"'
)
_ENVOY_START = '[$time_iso8601] "$request" $status $response_flags '
_ENVOY_END = (
    '$bytes_received $bytes_sent $duration $upstream_time "$x_forwarded_for" "$user_agent" '
    '"$request_id" "$authority" "$upstream_host"'
)
_ISTIO_END = (
    " $upstream_cluster $upstream_local_address $downstream_local_address "
    "$downstream_remote_address $rest"
)
_INGRESS = (
    '$remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" '
    '"$http_user_agent" $request_length $request_time [$proxy_upstream_name]'
)
_PATTERNS = {
    "aws-alb": [f"$type {_BALANCER}"],
    "aws-elb": [_BALANCER],
    "envoy": [_ENVOY_START + _ENVOY_END],
    "istio": [
        _ENVOY_START + details + _ENVOY_END + _ISTIO_END
        for details in ('$details $termination "$failure" ', '"$mixer" "$failure" ', '"$failure" ')
    ],
    "ingress-nginx": [f"$peer_addr - [$remote_addr] - {_INGRESS}", f"$remote_addr - {_INGRESS}"],
}
#: These have fields that come and go, which a format string cannot say.
_REGEXES = {
    "aws-s3": (
        r"(?P<bucket_owner>[0-9a-f]{32,64}+|-) (?P<bucket>\S++) \[(?P<time>[^\]]{10,40}+)\] "
        r"(?P<remote_ip>\S++) (?P<requester>\S++) (?P<request_id>\S++) "
        r"(?P<s3_operation>[A-Z\d]++\.\S++) (?P<s3_key>\S++) "
        r'"?+(?P<request>(?<=")(?:[^"]++|"(?! (?:\d{3}|-) ))*+|-)"?+ (?P<status>\d{3}|-) '
        r"(?P<error>\S++) (?P<bytes_sent>\d++|-) (?P<object_size>\d++|-)(?!\S)"
    ),
    "haproxy": (
        r"(?P<client>\S+):\d++ \[(?P<time>[^\]]{10,40}+)\] (?P<frontend>\S++) (?P<backend>\S++) "
        r"(?P<timers>[\d/+-]++) (?P<status>-?\d++) \+?(?P<bytes>\d++) \S++ \S++ "
        r"(?P<termination>\S{4}) [\d/+]++ [\d/]++ "
        r"(?:\{(?P<capture_1>[^|}]*+)\|?+(?P<capture_2>[^|}]*+)\|?+(?P<capture_3>[^|}]*+)"
        r'[^}]*+\} )?+(?:\{[^}]*+\} )?+"(?P<request>[^"]*+)"'
    ),
    "squid": (
        r"\s*+(?P<time>\d++\.\d++) ++-?\d++ (?P<client>\S++) \w++/(?P<status>\d{3}) (?P<size>\S++) "
        r"(?P<method>\S++) (?P<content>.+?) \S++ [A-Z_]++/\S++"
    ),
}
NAMES = (*_PATTERNS, *_REGEXES)
#: Text that each line has, to spare compiling a layout that cannot match.
MARKS = {
    **dict.fromkeys(("aws-alb", "aws-elb"), "Z "),
    **dict.fromkeys(("envoy", "istio"), 'Z] "'),
    "ingress-nginx": '" ',
    "aws-s3": " +0000] ",
    "haproxy": "] ",
    "squid": "/",
}


def layouts(name: str) -> list[LineLayout]:
    """A format's layouts: those of its versions."""
    misfit = "not a Squid log line" if name == "squid" else f"not a line of {name}'s layout"
    if name in _PATTERNS:
        return [replace(compile_pattern(each), misfit=misfit) for each in _PATTERNS[name]]
    layout = LineLayout.named_groups(_REGEXES[name], misfit)
    captures = tuple(each for each in layout.names if each.startswith("capture_"))
    return [replace(layout, spare=captures, escape="none")]
