"""One set of requests, and a writer for each log format."""

import json
import random
import struct
from datetime import UTC, datetime
from typing import NamedTuple
from zlib import crc32

from adapters.cli.options import LineOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from adapters.traces.batch import rows_of

#: 14 March 2025, 09:00 UTC: a day that no order of day and month can mistake.
START = 1_741_942_800
#: A wrapper's own time, which is not the request's.
LATER = "2025-03-15T00:00:00.123456789Z"
CLIENTS = ("192.0.2.1", "192.0.2.77", "198.51.100.9", "2001:db8::1", "proxy.example.net", "::1")
URLS = ("/", "/a.css", "/a.css?v=2", "/img/caf%C3%A9.png", "/video/1.ts")


class Request(NamedTuple):
    time: int
    url: str
    client: str

    @property
    def node(self):
        return 1 + crc32(self.client.encode()) % 8

    @property
    def path(self):
        return self.url.partition("?")[0]

    @property
    def query(self):
        return self.url.partition("?")[2]

    def date(self, pattern="%Y-%m-%dT%H:%M:%SZ", zone=UTC):
        return datetime.fromtimestamp(self.time, zone).strftime(pattern)


def _requests():
    rng = random.Random(5)
    times = sorted(START + rng.randrange(40) for _ in range(60))
    return [Request(time, rng.choice(URLS), rng.choice(CLIENTS)) for time in times]


REQUESTS = _requests()
#: What every reader has to make of them.
EXPECTED = [(r.time * 1_000_000, r.url, r.node) for r in REQUESTS]


def read(*paths, config=None, jobs=1, **options):
    """The (time, content, node) of each request in the files, and the summary."""
    setup = LineOptions(config or Config()).setup()
    with TraceOptions(**options).open(paths, setup, jobs) as trace:
        return [row[:3] for row in rows_of(trace.batches())], trace.summary


def save(folder, data, name="trace"):
    path = folder / name
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def lines(spell, header=None):
    rows = [spell(request) for request in REQUESTS]
    rows = [row if isinstance(row, str) else json.dumps(row) for row in rows]
    return "".join(f"{row}\n" for row in ([header] if header else []) + rows)


def common(r, url=None):
    return (
        f'{r.client} - - [{r.date("%d/%b/%Y:%H:%M:%S %z")}] "GET {url or r.url} HTTP/1.1" 200 512'
    )


def _fastly(r):
    return {
        "timestamp": r.date("%Y-%m-%dT%H:%M:%S%z"),
        "client_ip": r.client,
        "host": "example.com",
        "url": r.url,
        "request_method": "GET",
        "response_status": 200,
        "fastly_server": "cache-fra-eddf8230001-FRA",
    }


def _cloudflare(r):
    return {
        "ClientIP": r.client,
        "ClientRequestHost": "example.com",
        "ClientRequestMethod": "HEAD",
        "ClientRequestURI": r.url,
        "EdgeEndTimestamp": (r.time + 7) * 10**9,
        "EdgeResponseStatus": 304,
        "EdgeStartTimestamp": r.time * 10**9,
    }


def _caddy(r):
    request = {"remote_ip": "10.0.0.1", "client_ip": r.client, "method": "GET"}
    return {
        "ts": float(r.time),
        "logger": "http.log.access.log0",
        "msg": "handled request",
        "request": {**request, "host": "example.com", "uri": r.url, "headers": {"Date": ["x"]}},
        "status": 200,
    }


def _cloudfront(r):
    fields = [r.date("%Y-%m-%d\t%H:%M:%S"), "FRA56-P2", r.client, "GET", "example.com", r.path]
    return "\t".join([*fields, "200", r.query or "-"])


def _squid(r):
    return (
        f"{r.time}.000     12 {r.client} TCP_MISS/200 512 GET http://example.com{r.url} - "
        f"HIER_DIRECT/203.0.113.5 text/css"
    )


def _balancer(r):
    return (
        f"{r.date('%Y-%m-%dT%H:%M:%S.000000Z')} app/lb/1 {r.client}:40001 10.0.0.1:80 0.001 -1 0.0 "
        f'200 502 90 512 "GET https://example.com:443{r.url} HTTP/1.1" "An "odd" agent" - -'
    )


def _envoy(r, details="", end=""):
    return (
        f'[{r.date("%Y-%m-%dT%H:%M:%S.000Z")}] "GET {r.url} HTTP/2" 200 - {details}9 512 5 - '
        f'"{"-" if end else r.client}" "An agent" "id" "example.com" "10.0.0.1:80"{end}'
    )


def _s3(r):
    return (
        f"{'ab' * 32} assets-1 [{r.date('%d/%b/%Y:%H:%M:%S %z')}] {r.client} - 3E57 "
        f'REST.GET.OBJECT k "GET {r.url} HTTP/1.1" 200 - 100 512 7 6 "-" "An agent" - id= SigV4'
    )


def _haproxy(r):
    captures = "{example.com|An agent} {text/css} " if r.time % 2 else ""
    return (
        f"{r.client}:40001 [{r.date('%d/%b/%Y:%H:%M:%S.000')}] web~ pool/<CACHE> 0/0/-1/2/+3 "
        f'200 512 - - LR-- 1/1/0/0/+1 0/0 {captures}"GET {r.url} HTTP/1.1"'
    )


def _akamai(r):
    query = {"queryStr": r.query} if r.query else {}
    return {
        "reqTimeSec": f"{r.time}.000",
        "cliIP": r.client,
        "edgeIP": "10.0.0.1",
        "statusCode": "200",
        "reqHost": "example.com",
        "reqMethod": "GET",
        "reqPath": r.path[1:] or "/",
        "objSize": "512",
        **query,
    }


def _azure(r):
    properties = {
        "httpMethod": "GET",
        "requestUri": f"https://example.com:443{r.url}",
        "requestBytes": "9",
        "responseBytes": "512",
        "clientIp": r.client,
        "socketIp": "10.0.0.1",
        "httpStatusCode": "200",
        "originUrl": "https://origin.example.com/",
    }
    return {"time": r.date(), "resourceId": "/SUBSCRIPTIONS/0", "properties": properties}


def _google(r):
    request = {
        "requestMethod": "GET",
        "requestUrl": f"https://example.com{r.url}",
        "requestSize": "9",
        "responseSize": "512",
        "status": 200,
        "serverIp": "10.0.0.1",
        "remoteIp": r.client,
    }
    return {"receiveTimestamp": LATER, "httpRequest": request, "timestamp": r.date()}


class Log(NamedTuple):
    format: str
    text: str
    #: What the format puts before a URL's path in a content id.
    site: str = ""


_AGENT = ' "-" "Agent \\"x\\" 404 (y)"'
LOGS = {
    "csv": Log("csv", lines(lambda r: f"{r.time},{r.url},{r.client}", "time,content,client")),
    "csv-nodes": Log("csv", lines(lambda r: f"{r.node},{r.time},{r.url}", "node,time,content")),
    "tsv": Log(
        "tsv",
        lines(
            lambda r: f"{r.client}\t-\t{r.time}\tGET\t{r.url}\t200",
            "host\tlogname\ttime\tmethod\turl\tresponse",
        ),
    ),
    "jsonl": Log("jsonl", lines(lambda r: {"time": r.time, "content": r.url, "node": r.node})),
    "nginx-json": Log(
        "jsonl",
        lines(
            lambda r: {
                "time_local": r.date("%d/%b/%Y:%H:%M:%S %z"),
                "remote_addr": r.client,
                "request": f"GET {r.url} HTTP/2.0",
                "status": "200",
            }
        ),
    ),
    "common": Log("common", lines(common)),
    "combined": Log("common", lines(lambda r: common(r) + _AGENT)),
    "vhost": Log("common", lines(lambda r: f"Example.com:443 {common(r)}{_AGENT}"), "example.com"),
    "varnishncsa": Log(
        "common",
        lines(lambda r: common(r, f"http://example.com{r.url}") + _AGENT),
        "http://example.com",
    ),
    "squid": Log("squid", lines(_squid), "http://example.com"),
    "cloudfront": Log(
        "w3c",
        lines(
            _cloudfront,
            "#Version: 1.0\n#Fields: date time x-edge-location c-ip cs-method cs(Host) "
            "cs-uri-stem sc-status cs-uri-query",
        ),
        "example.com",
    ),
    "iis": Log(
        "w3c",
        lines(
            lambda r: f"{r.date('%Y-%m-%d %H:%M:%S')} GET {r.path} {r.query or '-'} {r.client} 200",
            "#Software: IIS\n#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip sc-status",
        ),
    ),
    "cloudflare": Log("cloudflare", lines(_cloudflare), "example.com"),
    "fastly": Log("fastly", lines(_fastly), "example.com"),
    "fastly-syslog": Log(
        "fastly",
        lines(lambda r: f"<134>{r.date()} cache-fra1 logs[42]: {json.dumps(_fastly(r))}"),
        "example.com",
    ),
    "caddy": Log("caddy", lines(_caddy), "example.com"),
    "akamai": Log("jsonl", lines(_akamai), "example.com"),
    "azure": Log("jsonl", lines(_azure), "https://example.com:443"),
    "google": Log("jsonl", lines(_google), "https://example.com"),
    "aws-alb": Log("aws-alb", lines(lambda r: f"h2 {_balancer(r)}"), "https://example.com:443"),
    "aws-elb": Log("aws-elb", lines(_balancer), "https://example.com:443"),
    "aws-s3": Log("aws-s3", lines(_s3), "assets-1"),
    "haproxy": Log("haproxy", lines(_haproxy)),
    "envoy": Log("envoy", lines(_envoy), "example.com"),
    "istio": Log(
        "istio",
        lines(lambda r: _envoy(r, 'via_upstream - "-" ', f" in|80|| - - {r.client}:40001 - a")),
        "example.com",
    ),
    "ingress-nginx": Log(
        "common",
        lines(
            lambda r: (
                f"{common(r)}{_AGENT} 90 0.002 [shop-80] [] 10.0.0.{r.time % 9}:80 512 0.002 200 id"
            )
        ),
    ),
    "logfmt": Log(
        "key-value",
        lines(lambda r: f'ts={r.date()} msg="a \\"b\\" c=d" path={r.url} src={r.client} bytes=512'),
    ),
    "ltsv": Log("key-value", lines(lambda r: f"uri:{r.url}\thost:{r.client}\ttime:{r.time}")),
    "spaces": Log(
        "spaces",
        lines(lambda r: f"  {r.time}  {r.url:<20}{r.client}", "# Of March\n# time url client"),
    ),
}
CSV = LOGS["csv"].text
ORACLE_GENERAL = b"".join(struct.pack("<IQIq", r.time, URLS.index(r.url), 9, -1) for r in REQUESTS)


def _each(wrap):
    """`wrap` gets each line and its number, and gives a text or a JSON record, or several."""

    def wrapped(text):
        made = (wrap(line, number) for number, line in enumerate(text.splitlines(), 1))
        parts = (part for each in made for part in (each if type(each) is list else [each]))
        return "".join(f"{part if type(part) is str else json.dumps(part)}\n" for part in parts)

    return wrapped


def docker(text, stream="stdout"):
    return {"log": text, "stream": stream, "time": LATER}


def _journal(message, **more):
    return {"__REALTIME_TIMESTAMP": "1742000000000000", "MESSAGE": message, **more}


WRAPPERS = {
    "docker": _each(lambda line, n: docker(f"{line}\n")),
    "docker-split": _each(
        lambda line, n: (
            docker(f"{line}\n") if n % 2 else [docker(line[:20]), docker(f"{line[20:]}\n")]
        )
    ),
    "fluent-bit": _each(lambda line, n: {**docker(line), "kubernetes": {"host": f"n{n % 2}"}}),
    "cri": _each(lambda line, n: f"{LATER} stdout F {line}"),
    "cri-split": _each(
        lambda line, n: [f"{LATER} stdout P {line[:20]}", f"{LATER} stdout F {line[20:]}"]
    ),
    "journald": _each(lambda line, n: _journal(line if n % 2 else list(line.encode()))),
    "journald-split": _each(
        lambda line, n: [_journal(line[:9], CONTAINER_PARTIAL_MESSAGE="true"), _journal(line[9:])]
    ),
    "vector": _each(
        lambda line, n: {
            "file": f"/var/log/nginx/site{n % 2}.log",
            "host": f"web{n % 3}",
            "message": line,
            "timestamp": LATER,
        }
    ),
    "filebeat": _each(
        lambda line, n: {
            "@timestamp": LATER,
            "log": {"offset": n, "file": {"path": "/srv/access"}},
            "message": line,
            "host": {"name": "web.example.org", "ip": ["10.0.0.1"]},
        }
    ),
    "search-hit": _each(lambda line, n: {"_id": n, "_source": {"ts": LATER, "message": line}}),
    "syslog": _each(lambda line, n: f"Mar 15 00:00:00 web{n % 2} nginx[7]: {line}"),
    "syslog-5424": _each(lambda line, n: f'<190>1 {LATER} web1 nginx 7 - [a b="c\\]"] {line}'),
    "kubectl": _each(lambda line, n: f"[pod/web-{n % 3}/nginx] {LATER} {line}"),
    "stern": _each(lambda line, n: f"web-7d4b9c-x2x9{n % 3} nginx {line}"),
    "compose": _each(lambda line, n: f"\x1b[36mweb-{n % 2}  |\x1b[0m {line}"),
    "program": _each(lambda line, n: f"server[674]: {line}"),
    "grep": _each(lambda line, n: f"logs/access.log.{n % 2}:{line}"),
    "grep-numbered": _each(lambda line, n: f"access_log:{n}:{line}"),
    "syslog-in-cri": _each(lambda line, n: f"{LATER} stdout F <190>Mar 15 00:00:00 a b: {line}"),
}
