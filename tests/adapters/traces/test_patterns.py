import shutil
import socket
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.basics.errors import UserError
from adapters.traces.formats.patterns import compile_pattern
from tests.support.cli import dline_json, refusal
from tests.support.logs import EXPECTED, LOGS, WRAPPERS, lines, read, save
from tests.support.waiting import eventually, free_port, listening

NGINX_FORMATS = {
    "main": r"""log_format main '$host $remote_addr - $remote_user [$time_local] "$request" '
                    # The rest is as in the stock configuration.
                    '$status $body_bytes_sent "$http_referer" '
                    '"$http_user_agent" "$http_x_forwarded_for"';""",
    "bars": """log_format bars escape=none '$time_iso8601|$remote_addr:$remote_port|$status|'
        '$request_method|$http_user_agent|$host$request_uri|$body_bytes_sent';""",
    "json": """log_format json escape=json '{"t":"$time_iso8601","who":"$remote_addr",'
        '"ua":"$http_user_agent","what":"$request","at":"$host","s":$status,"n":$body_bytes_sent}';""",
    "spaces": """log_format spaces '$time_local $http_x_forwarded_for $request $http_user_agent '
        '$upstream_status ${status} $body_bytes_sent $remote_addr $host';""",
    "tabs": r"""log_format tabs "$time_local\t$request_method\t$scheme://$host$uri$is_args$args\t"
        "$status\t$body_bytes_sent\t$remote_addr\t\"$http_user_agent\"";""",
}
#: Method, site, target and the client's last byte.
TRAFFIC = [
    (b"GET", b"a.example.com", b"/logo.png", 2),
    (b"GET", b"b.example.com", b"/logo.png", 3),
    (b"HEAD", b"a.example.com", b"/app.js?v=1&w=-", 4),
    (b"GET", b"a.example.com", '/café"x\\y'.encode(), 5),
    (b"POST", b"a.example.com", b"/form", 2),
    (b"GET", b"a.example.com", b"/gone", 2),
]
AGENT = b'Odd "agent" 200 12 | x\\ (y)'


def serve(folder):
    port = free_port()
    temporary = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    settings = [f"{kind}_temp_path {folder}/{kind};" for kind in temporary]
    settings += NGINX_FORMATS.values()
    settings += [f"access_log {folder}/{name}.log {name};" for name in NGINX_FORMATS]
    server = f"listen 127.0.0.1:{port}; location / {{ return 200 hello; }}"
    config = save(
        folder,
        f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
        f"http {{ {' '.join(settings)} server {{ {server} location /gone {{ return 404; }} }} }}",
        "nginx.conf",
    )
    with subprocess.Popen(["nginx", "-e", "stderr", "-p", folder, "-c", config]) as nginx:
        try:
            eventually(lambda: listening(port))
            for method, site, target, client in TRAFFIC:
                source = (f"127.0.0.{client}", 0)
                with socket.create_connection(("127.0.0.1", port), 30, source) as connection:
                    connection.sendall(
                        b"%s %s HTTP/1.0\r\nHost: %s\r\nUser-Agent: %s\r\n"
                        b"X-Forwarded-For: 127.0.0.%d, 10.0.0.1\r\n\r\n"
                        % (method, target, site, AGENT, client)
                    )
                    connection.makefile("rb").read()
            last = folder / "tabs.log"
            eventually(lambda: last.read_bytes().count(b"\n") == len(TRAFFIC))
        finally:
            nginx.terminate()


@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not installed")
def test_five_formats_of_real_nginx_give_the_same_requests(tmp_path):
    serve(tmp_path)
    found = [
        dline_json("inspect", tmp_path / f"{name}.log", "--pattern", pattern, "--strict")
        for name, pattern in NGINX_FORMATS.items()
    ]
    assert [(row["content"], row["size"]) for row in found[0]["rows"]] == [
        ("a.example.com/logo.png", 5),
        ("b.example.com/logo.png", 5),
        ("a.example.com/app.js?v=1&w=-", 0),
        ('a.example.com/café"x\\y', 5),
    ]
    for each in found:
        assert (each["rows"], each["filtered"], each["warnings"]) == (found[0]["rows"], 2, [])


COMBINED = r"%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\""
NGINX_COMBINED = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent"'
)


@pytest.mark.parametrize(
    "pattern",
    [
        COMBINED,
        COMBINED.replace("\\", ""),
        f'"{COMBINED}"',
        f'LogFormat "{COMBINED}" combined',
        f'CustomLog "|logger -t x" "{COMBINED[:12]}\\\n{COMBINED[12:]}" env=!quiet',
        NGINX_COMBINED,
        f"'{NGINX_COMBINED}'",
        f"main escape=default '{NGINX_COMBINED}';",
        NGINX_COMBINED.replace('"', '\\"').join(('log_format x "', '";')),
    ],
)
def test_a_pattern_may_be_given_as_it_stands_or_bare(tmp_path, pattern):
    assert read(save(tmp_path, LOGS["combined"].text), pattern=pattern, strict=True)[0] == EXPECTED


@pytest.mark.parametrize("wrapper", ["docker-split", "syslog", "grep", "compose"])
def test_a_pattern_applies_inside_wrappers(tmp_path, wrapper):
    path = save(tmp_path, WRAPPERS[wrapper](LOGS["combined"].text))
    assert read(path, pattern=COMBINED, strict=True)[0] == EXPECTED


@pytest.mark.parametrize(
    ("pattern", "spell"),
    [
        ("%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t", lambda r: r.date("%d/%b/%Y %H:%M:%S.000 %z")),
        ("[%{end:%m/%d/%y %I:%M:%S %p}t]", lambda r: r.date("[%m/%d/%y %I:%M:%S %p]")),
        ("%{sec}t.%{usec_frac}t", lambda r: f"{r.time}.000000"),
        ("%{msec}t 100%%", lambda r: f"{r.time}000 100%"),
        ("%{%F}t %{%T}t", lambda r: r.date("%Y-%m-%d %H:%M:%S")),
    ],
)
def test_apaches_times_and_its_path_and_query(tmp_path, pattern, spell):
    text = lines(lambda r: f"{spell(r)} {r.client} GET {r.url} 302 200")
    rows, _ = read(save(tmp_path, text), pattern=f"{pattern} %a %m %U%q %s %>s", strict=True)
    assert rows == EXPECTED


@pytest.mark.parametrize(
    "name", ["%{X-Forwarded-For}i", "X-Forwarded-For", "$http_x_forwarded_for", "4"]
)
def test_a_column_picks_any_field_of_a_pattern(tmp_path, name):
    text = lines(lambda r: f'10.0.0.1 {r.time} "GET {r.url} HTTP/1.1" {r.client}, 10.0.0.2 end')
    pattern = '%h %{sec}t "%r" %{X-Forwarded-For}i end'
    assert read(save(tmp_path, text), pattern=pattern, column=[f"client={name}"])[0] == EXPECTED


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (' - [] "" ', "single quotes"),
        ("log_format a '$msec $uri", "not closed"),
        ("log_format a escape=xml '$msec $uri';", "escape="),
        ("log_format a '$msec $uri'; log_format b '$uri';", "only the log_format"),
        ("%h %Z", "'%Z' is no known directive"),
        ("%h %{%Q}t", "'%Q'"),
        (r"$msec\n$uri", "line break"),
        ('$remote_addr - - [$when] "$request" $rest', "add --column time=when"),
        ("$msec $uri", "does not fit the pattern"),
    ],
)
def test_a_bad_pattern_is_explained(tmp_path, pattern, cause):
    message = refusal("replay", save(tmp_path, LOGS["common"].text), "--pattern", pattern)
    assert cause in message
    assert "with --pattern" not in message


PIECES = [
    *("$remote_addr", "$request", "$uri", "$is_args", "$args", "$status", "$http_user_agent", "$x"),
    *("$time_local", "${host}", "$upstream_addr", "%h", "%t", "%r", "%U", "%q", "%{%F}t", "%{a}i"),
    *(" ", '"', "'", "[", "]", "|", ":", "\\", "$", "%", "{", "}", ";", "#", "(", "*", "\n"),
    *("log_format a ", "escape=none ", "LogFormat "),
]


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=20).map("".join), st.text())
def test_any_pattern_compiles_or_is_refused(pattern, line):
    try:
        layout = compile_pattern(pattern)
    except UserError:
        return
    assert layout.regex.groups == len(layout.names) > 0
    match = layout.regex.match(line)
    assert match is None or sum(map(len, match.groups())) <= len(line)


@settings(max_examples=100)
@given(
    st.lists(
        st.tuples(st.text("ab/.=-é", max_size=5), st.sampled_from([" ", "|", '" "', "] [", "\t"])),
        min_size=1,
        max_size=9,
    )
)
def test_what_a_format_writes_comes_back(fields):
    pattern = "<" + "".join(f"${{v{n}}}{after}" for n, (_, after) in enumerate(fields)) + ">"
    line = "<" + "".join(value + after for value, after in fields) + ">"
    assert compile_pattern(pattern).regex.match(line).groups() == tuple(v for v, _ in fields)


@pytest.mark.parametrize("unit", [" ", "a ", '" "', "|", ", ", "1:"])
def test_a_long_line_that_almost_fits_is_no_trap(unit):
    """With backtracking from field to field, one such line would outlast the test's time limit."""
    for separator in (" ", "|", '" "', ":"):
        names = ["$remote_addr", "$http_user_agent", "$upstream_addr", *["$x"] * 20, "$time_local"]
        layout = compile_pattern(f"escape=none '{separator.join(names)}'")
        assert layout.regex.match(unit * 100_000) is None
