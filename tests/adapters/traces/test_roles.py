"""Values confirm names, and what is left over is either harmless or warned of."""

import json
import re
import shlex

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.logs import LOGS, save
from tests.support.shared import SHARED, needs_shared

#: Second, client, method, site, path, status and size.
TRAFFIC = [
    (0, "192.0.2.1", "GET", "www.example.com", "/a", 200, 1000),
    (1, "198.51.100.1", "GET", "img.example.com", "/a", 200, 2000),
    (2, "192.0.2.1", "POST", "www.example.com", "/form", 200, 30),
    (3, "192.0.2.2", "GET", "www.example.com", "/b?v=1", 200, 4000),
    (4, "198.51.100.2", "GET", "www.example.com", "/b?v=2", 304, 0),
    (5, "192.0.2.1", "GET", "www.example.com", "/gone", 404, 60),
    (6, "192.0.2.3", "GET", "www.example.com", "/a", 200, 1000),
]
NAMES = ("second", "ip", "method", "site", "path", "status", "size")
CONFIG = "".join(
    f'[[node]]\nname = "{name}"\nnetworks = ["{network}"]\n'
    for name, network in (("w", "192.0.2.0/24"), ("e", "198.51.100.0/24"), ("lb", "10.0.0.0/8"))
)
NCSA = '<clf> "<method> <path> HTTP/1.1" <status> <size> "-" "Agent (a; b)"'
REQUEST = '"request":"<method> <path> HTTP/1.1","status":<status>,"size":<size>'
USUAL = '"time":"<iso>","method":"<method>","url":"<path>","status":<status>,"bytes":<size>'


def write(folder, form):
    header, _, row = form.rpartition("\n")
    text = header and f"{header}\n"
    for request in TRAFFIC:
        second = request[0]
        values = dict(zip(NAMES, request, strict=True))
        values |= {"iso": f"2025-03-14T09:00:0{second}Z", "epoch": 1_741_942_800 + second}
        values["clf"] = f"[14/Mar/2025:09:00:0{second} +0000]"
        values["op"] = "set" if values["method"] == "POST" else ("get", "gets")[second % 2]
        text += re.sub(r"<(\w+)>", lambda match, v=values: str(v[match[1]]), row) + "\n"
    return save(folder, text), "--config", save(folder, CONFIG, "line.toml")


def assert_right(result, form):
    contents = 4 if "<site>" in form else 3
    assert (result["requests"], result["contents"]) == (5, contents)
    assert (result["total_bytes"], result["nodes"]) == (8000, {"w": 3, "e": 2})
    assert result["last_time"] == "2025-03-14T09:00:06Z"


def advice(message):
    flags = re.findall(r"--column ('[^']+'|\w+=[^\s,;]+)", message)
    return [word for flag in flags for word in ("--column", *shlex.split(flag))]


UNAIDED = {
    "vercel": '{"timestamp":"<iso>","path":"/[<op>]","proxy":{"method":"<method>","path":"<path>",'
    '"clientIp":"<ip>","statusCode":<status>,"responseByteSize":<size>}}',
    "a shipper's file": f'{{"ts":"<iso>","ip":"<ip>","file":"/srv/x<second>",{REQUEST}}}',
    "a path that never changes": f'{{"ts":"<iso>","ip":"<ip>","resource":"/x",{REQUEST}}}',
    "logstash": '{"@timestamp":"<iso>","path":"/var/log/httpd/access_log","host":"web<second>",'
    '"clientip":"<ip>","verb":"<method>","request":"<path>","response":"<status>","bytes":<size>}',
    "a machine's address": f'{{{USUAL},"ip":"<ip>","host":"10.0.0.<second>","vhost":"<site>"}}',
    "a machine's name": f'{{{USUAL},"ip":"<ip>","host":"web<second>.x.org","http_host":"<site>"}}',
    "a site beside an address": f'{{{USUAL},"host":"<site>","visitor":"<ip>"}}',
    "a level as status": '{"status":"info","date":"<iso>","network":{"client":{"ip":"<ip>"}},'
    '"http":{"method":"<method>","url":"<path>","status_code":<status>},"bytes_written":<size>}',
    "a duration as response": '{"time":<epoch>,"response":45<second>,"code":<status>,'
    '"method":"<method>","uri":"<path>","ip":"<ip>","size":<size>,"request_size":9}',
    "a request's id": f'{{{USUAL},"request":"r<second>","client":"<ip>"}}',
    "ecs": '{"@timestamp":"<iso>","url":{"original":"<path>","domain":"<site>"},"source":{"ip":'
    '"<ip>"},"host":{"name":"a.example.org","ip":"10.0.0.1"},"log":{"file":{"path":"/x"}},"http":'
    '{"request":{"method":"<method>","bytes":9},"response":{"status_code":<status>,"body":'
    '{"bytes":<size>}}}}',
    "opentelemetry": '{"timestamp":"<iso>","attributes":{"http.request.method":"<method>",'
    '"url.full":"https://<site><path>","client.address":"<ip>","server.address":"<site>",'
    '"http.response.status_code":<status>,"http.response.body.size":<size>}}',
    "traefik": '{"ClientAddr":"<ip>:5000","DownstreamContentSize":<size>,"DownstreamStatus":'
    '<status>,"OriginStatus":200,"OriginContentSize":1,"RequestContentSize":0,"RequestHost":'
    '"<site>","RequestMethod":"<method>","RequestPath":"<path>","StartUTC":"<iso>"}',
    "application gateway": '{"timeStamp":"<iso>","properties":{"clientIP":"<ip>","httpMethod":'
    '"<method>","requestUri":"/x<second>","originalRequestUriWithArgs":"<path>","httpStatus":'
    '<status>,"receivedBytes":9,"sentBytes":<size>,"serverStatus":"200","host":"10.0.0.1",'
    '"originalHost":"<site>"}}',
    "pairs with commas": "time=<iso>, ip=<ip>, method=<method>, url=<path>, sc=x, "
    "status=<status>, bytes=<size>",
    "pairs with spaces": "ip=<ip> time=<clf> request=<method> <path> HTTP/1.1 status=<status> "
    "size=<size>",
    "a table from psql": " time | ip | method | url | status | bytes\n------+----+---\n"
    " <iso> | <ip> | <method> | <path> | <status> | <size>",
    "a table in Markdown": "| time | ip | method | url | status | bytes |\n|-|-|-|-|-|-|\n"
    "| <iso> | <ip> | <method> | <path> | <status> | <size> |",
    "aligned columns": "Time   Client IP   Request   Status code   Bytes\n"
    "2025-03-14 09:00:0<second>   <ip>   <method> <path> HTTP/1.1   <status>   <size>",
    "a site named as a client": f'{{{USUAL},"client":"www.example.org","remote_addr":"<ip>"}}',
    "a service as host": f'{{{USUAL},"ip":"<ip>","host":"shop","authority":"<site>"}}',
    "a shipper's path beside a line": '{"@timestamp":"<iso>","path":"/srv/<second>","message":'
    + json.dumps(f"<ip> - - {NCSA}")
    + "}",
    "zeek": "#fields\tts\tid.orig_h\tmethod\turi\tresponse_body_len\tstatus_code\n#types\ta\n"
    "<epoch>.0\t<ip>\t<method>\t<path>\t<size>\t<status>",
    "tabs in a common log": f"<ip>\t-\t-\t{NCSA}".replace(' "<', '\t"<'),
    "an old ingress": f"10.0.0.1 - [<ip>] - - {NCSA} 90 0.1 [shop-80] 10.0.0.<second>:80",
    "a forwarded address that agrees": f'<ip> - - {NCSA} "<ip>"',
    "an upstream's address": f"<ip> - - {NCSA} 10.0.0.<second>:80 0.002",
    "a referrer named url": f'{{"ts":"<iso>","ip":"<ip>","url":"https://a.org/<second>",{REQUEST}}}',
    "the request's own url": f'{{"ts":"<iso>","ip":"<ip>","url":"https://<site><path>",{REQUEST}}}',
    "a referrer that is a site": f'<ip> - - {NCSA} "https://r<second>.example.org/"',
    "a backend's URL": f'<ip> - - {NCSA} "http://app<second>.shop.svc:8080<path>"',
    "an id beside its URL": "time,ip,method,key,url,status,size\n"
    "<iso>,<ip>,<method>,k<path>,<path>,<status>,<size>",
    "sizes with their unit": "started_at,ip,method,url,status,size\n"
    "<iso>,<ip>,<method>,<path>,<status>,<size> B",
    "a logger's time": f"2025-03-14 10:00:00,123 - access - INFO - <site> <ip> - - {NCSA}",
    "a line of source": f'{{{USUAL},"ip":"<ip>","at":"server.go:1<second>"}}',
    "a logger's level": f"INFO:aiohttp.access:<ip> - - {NCSA}",
    "gunicorn": f"[2025-03-14 10:00:00 +0000] [7] [INFO] <ip> - - {NCSA}",
    "pm2": f"0|app    | <ip> - - {NCSA}",
    "foreman": f"10:00:00 web.1  | <ip> - - {NCSA}",
    "stern in all namespaces": f"shop web-7d9c5b-x2x9z nginx <ip> - - {NCSA}",
    "runit": f"@4000000067d3f0a<second>12345678 <ip> - - {NCSA}",
    "fluent bit's output": f'[<second>] web: [[1.5, {{}}], {{"log"=>"<ip> - - {NCSA}"}}]',
    "fluent bit's file": f'web.log: [<epoch>.000, {{"ip":"<ip>",{REQUEST}}}] ',
    "rails": "I, [<iso> #12]  INFO -- : [a<second>] method=<method> path=<path> status=<status> "
    "ip=<ip> bytes=<size>",
    "cef": "CEF:0|A|B|1|1|Normal|0|time=<iso> src=<ip> request=<path> requestMethod=<method> "
    "status=<status> bytes=<size>",
    "a proxy before the client": f"10.0.0.1 (<ip>) - - {NCSA}",
}


@pytest.mark.parametrize("name", UNAIDED)
def test_a_log_is_read_rightly_with_no_flag_and_no_warning(tmp_path, name):
    result = dline_json("inspect", *write(tmp_path, UNAIDED[name]))
    assert_right(result, UNAIDED[name])
    assert result["warnings"] == []


AIDED = {
    "a proxy as client": f'10.0.0.1 - - {NCSA} "<ip>, 10.0.0.9"',
    "a proxy as client in JSON": f'{{{USUAL},"remote_addr":"10.0.0.1","xff":"<ip>"}}',
    "the client before a proxy": f"<ip> 10.0.0.1 - - {NCSA}",
    "a trailing site": f"<ip> - - {NCSA} 0.003 <site>",
    "a trailing site with its scheme": f'<ip> - - {NCSA} "https://<site>"',
    "a trailing URL": f'<ip> - - {NCSA} "https://<site><path>"',
    "a site named url": "time,ip,method,url,path,status,size\n"
    "<iso>,<ip>,<method>,https://<site>,<path>,<status>,<size>",
    "an API key": '{"time":"<iso>","ip":"<ip>","method":"<method>","key":"k<op>",'
    '"endpoint":"<path>","status":<status>,"size":<size>}',
    "forwarded addresses as a list": f'{{{USUAL},"ip":"10.0.0.1","xff":["<ip>","10.0.0.9"]}}',
    "a status in parentheses": "<ip> <clf> <method> <path> gave <size> bytes (HTTP/1.1 <status>)",
    "a labelled site": f'<ip> - - {NCSA} rt=0.1 h="<site>"',
    "a label that is a field's name": f"<ip> - - {NCSA} time=0.1 host=<site>",
    "a duration before the size": f"<ip> - - {NCSA}".replace("<size>", "0.01<second> <size>"),
    "a site before the request": f"<ip> - - {NCSA}".replace("<clf>", '<clf> "<site>"'),
    "lighttpd": f"<ip> <site> - {NCSA}",
    "a captured site": "<ip>:5000 <clf> a b/c 0/0/0/0/0 <status> <size> - - ---- 1/1/0/0/0 0/0 "
    '{<site>} "<method> <path> HTTP/1.1"',
    "short names": '{"t":"<iso>","c":"<ip>","m":"<method>","h":"<site>","u":"<path>",'
    '"s":<status>,"b":<size>}',
    "an odd status and method": "time,ip,url,how,result,size\n"
    "<epoch>,<ip>,<path>,<method>,<status>,<size>",
    "cache operations": "time,key,op,ip,status,size\n<epoch>,k<path>,<op>,<ip>,<status>,<size>",
    "names with spaces": "When;What was asked;By;Answer;Bytes\n"
    "<iso>;<method> <path> HTTP/1.1;<ip>;<status>;<size>",
    "no header": "# A note, in, parts\nHIT,<status>,<size>,<epoch>000,<ip>,<method>,<path>",
    "a layout of its own": '<ip> <clf> 0.1 <site> "<method> <path> HTTP/1.1" <status> <size> 0.2',
    "a date apart": "2025-03-14 09:00:0<second> <ip> <method> <path> <status> <size> a b <second>",
}


@pytest.mark.parametrize("name", AIDED)
def test_following_the_advice_gives_the_right_requests(tmp_path, name):
    arguments = write(tmp_path, AIDED[name])
    flags = advice(dline("inspect", *arguments).err)
    assert flags
    result = dline_json("inspect", *arguments, *flags)
    assert_right(result, AIDED[name])
    assert result["warnings"] == []


def test_advice_never_names_a_flag_that_was_given(tmp_path):
    arguments = write(tmp_path, AIDED["no header"])
    message = refusal("inspect", *arguments, "--column", "time=4", "--format", "csv")
    assert "--column content=7" in message
    assert not re.search("--column time|--format|--pattern", message)


def test_a_missing_forwarded_address_falls_back_on_the_peer(tmp_path):
    path, *config = write(tmp_path, AIDED["a proxy as client"])
    path.write_text(path.read_text().replace("192.0.2.3, 10.0.0.9", "-"))
    nodes = dline_json("inspect", path, *config, "--column", "client=11")["nodes"]
    assert nodes == {"w": 2, "e": 2, "lb": 1}


def test_a_named_column_is_used_whatever_its_values(tmp_path):
    arguments = write(tmp_path, UNAIDED["a machine's address"])
    rows = dline_json("inspect", *arguments, "--column", "host=host")["rows"]
    assert rows[1]["content"] == "10.0.0.1/a"


def test_an_error_late_in_the_file_still_shows_an_unused_status(tmp_path, small_blocks):
    text = "time,url,node,result\n" + "".join(f"1,/{n},1,200\n" for n in range(400))
    assert dline_json("inspect", save(tmp_path, text))["warnings"] == []
    [warning] = dline_json("replay", save(tmp_path, f"{text}2,/a,1,503\n"), "--jobs", 2)["warnings"]
    assert "--column status=result" in warning


def test_one_content_for_all_is_warned_of(tmp_path):
    arguments = write(tmp_path, "time,key,ip,what\n<epoch>,logs,<ip>,<path>")
    [warning] = dline_json("inspect", *arguments)["warnings"]
    assert "same content" in warning
    assert dline_json("inspect", *arguments, *advice(warning))["contents"] == 5


def test_a_query_is_found_under_a_name_that_hints_at_it(tmp_path):
    path = save(tmp_path, "time,node,path,params\n1,1,/a,v=1\n2,1,/a,v=2\n")
    assert dline_json("inspect", path)["contents"] == 2


def test_an_unknown_method_is_warned_of_only_if_it_was_served(tmp_path):
    text = "time,node,url,method,status\n1,1,/a,GET,200\n2,1,/a,SSTP,400\n3,1,/a,REPORT,207\n"
    assert dline_json("inspect", save(tmp_path, text))["warnings"] == []
    path = save(tmp_path, f"{text}4,1,/b,download,200\n")
    [warning] = dline_json("inspect", path)["warnings"]
    assert re.search("line 5: 'download'.*--column method= ", warning)
    assert dline_json("inspect", path, "--column", "method=")["contents"] == 2
    [warning] = dline_json("inspect", path, "--column", "method=method")["warnings"]
    assert "--keep-all" in warning


def test_sizes_that_may_be_fractions_are_warned_of_in_a_table_with_no_header(tmp_path):
    path = save(tmp_path, "1741942800;/a;12.340\n1741942801;/b;1.205\n")
    arguments = (path, "--spread", "--column", "time=1", "--column", "content=2")
    [warning] = dline_json("inspect", *arguments)["warnings"]
    assert dline_json("inspect", *arguments, *advice(warning))["total_bytes"] == 13_545


def test_sizes_in_kilobytes_are_warned_of(tmp_path):
    result = dline_json("inspect", save(tmp_path, "time,node,url,size\n1,1,/a,2 KB\n"))
    assert (result["bad_sizes"], len(result["warnings"])) == (1, 1)


def test_a_request_field_that_holds_the_method_keeps_its_role(tmp_path):
    path = save(tmp_path, "time,node,url,request\n1,1,/a,GET\n2,1,/b,POST\n")
    result = dline_json("inspect", path)
    assert (result["requests"], result["files"][0]["columns"]["request"]) == (1, "request")


def test_the_fields_of_ingress_nginx_have_their_names_if_its_format_is_given(tmp_path):
    path = save(tmp_path, LOGS["ingress-nginx"].text)
    flags = ("--format", "ingress-nginx", "--column", "host=proxy_upstream_name")
    assert dline_json("inspect", path, *flags)["rows"][0]["content"].startswith("shop-80/")


def test_whole_lines_as_ids_are_warned_of(tmp_path):
    line = f"<ip> - - {NCSA}".replace('"', '\\"')
    arguments = write(tmp_path, f'{{"time":"<iso>","ip":"<ip>","message":"{line}"}}')
    [warning] = dline_json("inspect", *arguments, "--column", "content=message")["warnings"]
    assert "whole lines" in warning


def test_sites_are_not_taken_for_clients(tmp_path):
    arguments = write(tmp_path, f'{{{USUAL},"host":"<site>"}}')
    assert "--spread" in refusal("inspect", *arguments)
    assert dline_json("inspect", *arguments, "--spread")["contents"] == 4


@pytest.mark.parametrize("form", ["<epoch> <path> <size>", "A title,,\n<epoch>,<path>,<size>.0"])
def test_a_guess_from_values_alone_is_stated(tmp_path, form):
    arguments = write(tmp_path, form)
    flags = ("--spread", "--column", "time=1", "--column", "content=2")
    result = dline_json("inspect", *arguments, *flags)
    assert (result["guessed_columns"], result["total_bytes"]) == ({"size": "column 3"}, 8090)
    assert "size from column 3" in dline("inspect", *arguments, *flags).out


@pytest.mark.parametrize("name", ["aws-alb", "aws-s3", "haproxy", "envoy", "istio", "azure"])
def test_the_size_is_the_responses(tmp_path, name):
    assert dline_json("inspect", save(tmp_path, LOGS[name].text))["total_bytes"] == 60 * 512


@needs_shared
@pytest.mark.parametrize("kind", ["misread", "traps"])
def test_the_shared_cases_are_right_unaided_or_after_the_advice(monkeypatch, kind):
    monkeypatch.chdir(folder := SHARED / "logs" / kind)
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        flags = case["flags"]
        if not case.get("unaided", True):
            flags += advice(dline("inspect", name, *flags).err)
        result = dline_json("inspect", name, *flags)
        assert {key: result[key] for key in case["expected"]} == case["expected"], name
        assert result["warnings"] == [], name
