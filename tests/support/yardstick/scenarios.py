"""What is played. dline has to serve every viewer, whether or not the stock caches do."""

import gzip
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random
from typing import NamedTuple

from adapters.demo.origin import Response, body_of
from tests.support.waiting import eventually
from tests.support.yardstick.lines import EDGE, HOST, SHIELD, SMALL_STORE_BYTES, Bucket
from tests.support.yardstick.playing import SHARED, at_once

#: A viewer who waits this long for what is being held back has failed.
_PATIENCE_SECONDS = 8
_FILM_BYTES = 12_000_000


class Allowed(NamedTuple):
    """A deliberate exception. docs/stock.md gives its reason."""

    ratio: float = 1.05
    failures: int = 0


class Scenario(NamedTuple):
    #: Its row in the docs.
    title: str
    play: Callable
    bucket: Bucket | None
    has_small_store: bool
    exceptions: dict


SCENARIOS = {}


def scenario(title, bucket=None, has_small_store=False, **exceptions):
    def add(play):
        SCENARIOS[play.__name__] = Scenario(title, play, bucket, has_small_store, exceptions)

    return add


def cookie(viewer):
    return {"Cookie": f"_ga={viewer}"}


def fill(play, count, size=20_000, node=EDGE):
    bodies = {f"{number}.jpg": play.file(f"{number}.jpg", size) for number in range(count)}
    view_all(play, bodies, node)
    return bodies


def view_all(play, bodies, node=EDGE):
    for name, body in bodies.items():
        play.view(name, body, node)


def zipf(play, contents, size, requests, nodes):
    random, names = Random(1), [f"{rank}.jpg" for rank in range(contents)]
    bodies = {name: play.file(name, size) for name in names}
    weights = [1 / (rank + 1) ** 0.8 for rank in range(contents)]
    for number, name in enumerate(random.choices(names, weights, k=requests), 1):
        play.view(name, bodies[name], random.choice(nodes))
        if number % (requests // 3) == 0:
            time.sleep(1.2)  # Ticks close, and an audit finds what the cache has evicted.


@scenario("Zipf traffic at the edge")
def ordinary_traffic(play):
    zipf(play, 100, 20_000, 450, [EDGE])


@scenario("Zipf traffic at the edge and the shield")
def viewers_at_both_caches(play):
    zipf(play, 100, 20_000, 450, [EDGE, SHIELD])


@scenario("Bursts on cold static files")
def bursts(play):
    names = ["a.js", "b.jpg", "c.zip", "d.MP4?v=1"]
    bodies = [play.file(name, 200_000, seconds=2) for name in names]
    at_once(100, lambda viewer: play.view(names[viewer % 4], bodies[viewer % 4]))


@scenario("A burst of viewers with cookies")
def burst_with_cookies(play):
    body = play.file("a.js", 200_000, seconds=1)
    at_once(50, lambda viewer: play.view("a.js", body, headers=cookie(viewer)))


@scenario("A burst on an image with no ending")
def burst_with_no_ending(play):
    body = play.file("image", 200_000, seconds=1)
    at_once(50, lambda _: play.view("image", body, headers={"Sec-Fetch-Dest": "image"}))


@scenario("A burst on a cold, slow page", nginx=Allowed(21))
def burst_on_a_page(play):
    body = play.file("page", seconds=1)
    at_once(20, lambda _: play.view("page", body))


@scenario("Viewers of a private page, who must not queue")
def private_page(play):
    private, everyone = Response(b"yours", {"Cache-Control": "private"}), threading.Barrier(20)

    def when_all_have_come(request):
        with suppress(threading.BrokenBarrierError):
            everyone.wait(4)
            return private
        return private._replace(body=b"queue")

    play.answer("account", private)
    play.view("account", b"yours")
    play.answer("account", when_all_have_come)
    at_once(20, lambda n: play.view("account", b"yours", headers=cookie(n) if n % 2 else {}))


@scenario("An analytics cookie on public files")
def analytics_cookie(play):
    names = [f"{number}{('.css', '')[number % 2]}" for number in range(10)]
    bodies, random = {name: play.file(name) for name in names}, Random(1)
    for viewer in range(200):
        name = random.choice(names)
        play.view(name, bodies[name], headers=cookie(viewer) if random.random() < 0.85 else {})


# At worst the first viewer fetches a file, and then both agents at once.
@scenario("A cookie on scripts with a bare `max-age`", nginx=Allowed(3.1))
def cookie_on_unmarked_files(play):
    headers = {"Cache-Control": "max-age=600", "Content-Type": "text/javascript"}
    headers["Vary"] = "Accept-Encoding"
    bodies = {f"{number}.js": play.file(f"{number}.js", headers=headers) for number in range(5)}
    for viewer in range(10):
        for name, body in bodies.items():
            play.view(name, body, headers={**cookie(viewer), "Accept-Encoding": "gzip, br"})
        if not viewer and play.line.kind == "nginx":
            play.await_prefetches(*bodies)


@scenario("A cookie on such a file after a revalidation")
def cookie_after_a_revalidation(play):
    headers = {"Cache-Control": "max-age=1", "Content-Type": "image/png", "ETag": '"1"'}
    play.view("a.png", body := play.file("a.png", headers=headers), SHIELD)
    play.file("a.png", headers={**headers, "Cache-Control": "max-age=600"})
    time.sleep(2.1)
    for viewer in range(5):
        play.view("a.png", body, SHIELD, headers=cookie(viewer) if viewer else {})


@scenario("A 404 or 301 that states no freshness", varnish=Allowed(5.2))
def unmarked_statuses(play):
    for status in (404, 301):
        body = play.file(f"{status}", headers={}, status=status)
        for _ in range(5):
            play.view(f"{status}", body, status=status)


@scenario("Pages that depend on a cookie", nginx=Allowed(2.5))
def personal_pages(play):
    kinds = [
        {},
        {"Cache-Control": "max-age=600"},
        {"Cache-Control": "public"},
        {"Cache-Control": "private, max-age=600"},
        {"Cache-Control": "max-age=600", "Vary": "Accept-Encoding"},
        {"Cache-Control": "max-age=600", "Content-Type": "application/atom+xml"},
        {"Cache-Control": "max-age=0", "X-Accel-Expires": "600", "Content-Type": "text/html"},
        {**SHARED, "Vary": "Cookie"},
        {**SHARED, "Vary": "Accept-Encoding, cookie"},
        {**SHARED, "Set-Cookie": "seen=1"},
    ]
    for number, headers in enumerate(kinds):
        for order, viewers in enumerate((["", "a", "b", ""], ["a", "", "b", ""])):
            name = f"page{number}.{order}"
            play.answer(name, lambda got, h=headers: Response(_page(got.headers.get("cookie")), h))
            for viewer in viewers:
                sent = {"Cookie": viewer} if viewer else {}
                play.view(name, _page(viewer), headers=sent)


def _page(viewer):
    return body_of(viewer or "anonymous", 5_000)


@scenario("A private page that the viewer already has")
def private_revalidation(play):
    body = play.file("inbox", headers={"Cache-Control": "private", "ETag": '"1"'})
    for _ in range(5):
        reply = play.line.get(f"{play.stem}inbox", headers={**cookie(1), "If-None-Match": '"1"'})
        play.note("inbox", reply.status == 304 or reply.body == body)


@scenario("Public files behind a password", nginx=Allowed(5.1))
def authorization(play):
    body = play.file("a.js")
    for _ in range(5):
        play.view("a.js", body, headers={"Authorization": "Basic YTpi"})


@scenario("Compressed variants, HEAD, a 404 and an upload")
def everyday_http(play):
    text, varies = body_of("text", 20_000), {**SHARED, "Vary": "Accept-Encoding"}
    packed = Response(gzip.compress(text), {**varies, "Content-Encoding": "gzip"})
    play.answer("a.css", lambda got: packed if _takes_gzip(got) else Response(text, varies))
    play.file("head.png")
    play.answer("gone", Response(b"gone", SHARED, 404))
    play.answer("form", lambda got: Response(b"%d" % len(got.body), {}))
    for _ in range(3):
        play.view("a.css", packed.body, headers={"Accept-Encoding": "gzip"})
        play.view("a.css", text, headers={"Accept-Encoding": "identity"})
        play.view("head.png", b"", method="HEAD")
        play.view("gone", b"gone", status=404)
        reply = play.line.get(f"{play.stem}form", method="POST", body=bytes(3_000_000))
        play.note("form", reply.body == b"3000000")


def _takes_gzip(request):
    return "gzip" in request.headers.get("accept-encoding", "")


@scenario("Twice as much content as Varnish's store holds", has_small_store=True)
def small_store(play):
    # Varnish notes a copy's use once in 2 s, so the speed of this short run would decide what goes.
    for name in play.line.names if play.line.kind == "varnish" else ():
        play.line.tell_varnish(name, "param.set", "lru_interval", "0")
    zipf(play, 2 * SMALL_STORE_BYTES // 200_000, 200_000, 900, [EDGE])


@scenario("Copies expire, and no viewer comes")
def expiry_without_viewers(play):
    for number in range(10):
        name = f"{number}.js"
        play.view(name, play.file(name, headers={"Cache-Control": "max-age=1"}))
    time.sleep(3)


@scenario("The edge restarts empty, and no viewer comes")
def empty_restart(play):
    fill(play, 20)
    play.line.settle()
    play.line.restart_cache(EDGE, empty=True)
    play.line.settle()


@scenario("The planner stops, and starts from nothing")
def planner_starts_afresh(play):
    bodies = fill(play, 30)
    play.line.settle()
    play.line.restart_planner_from_nothing()
    play.line.settle()
    view_all(play, bodies)


@scenario("It is killed, and has no state", nginx=Allowed(2.1), varnish=Allowed(2.1))
def planner_is_killed(play):
    bodies = fill(play, 30)
    play.line.restart_planner_from_nothing(signal.SIGKILL)
    view_all(play, bodies)


@scenario("The agents are away, and catch up")
def agents_are_away(play):
    play.line.stop_agents()
    bodies = fill(play, 30)
    play.line.start_agents()
    play.line.settle()
    view_all(play, bodies)


@scenario("Expired copies with an ETag")
def revalidation(play):
    headers = {"Cache-Control": "max-age=1", "ETag": '"1"'}
    bodies = {f"{number}.js": play.file(f"{number}.js", headers=headers) for number in range(10)}
    for _ in range(2):
        view_all(play, bodies)
        time.sleep(2.5)
    view_all(play, bodies)


# At worst the plan has kept the first ten only at the shield, and each viewer fetches.
@scenario("The shield dies", nginx=Allowed(3.1), varnish=Allowed(3.1))
def dead_parent(play):
    bodies = fill(play, 10)
    play.line.kill_cache(SHIELD)
    try:
        view_all(play, bodies)
        view_all(play, {f"{n}.css": play.file(f"{n}.css") for n in range(10)})
        play.line.settle()
    finally:
        play.line.restart_cache(SHIELD)


@scenario("The origin fails, and allows `stale-if-error`")
def stale_if_error(play):
    headers = {"Cache-Control": "max-age=1, stale-if-error=600"}
    failures = {"a.js": Response(b"sorry", {}, 503), "b": Response(b"sorry", {}, 500), "c.js": None}
    bodies = {name: play.file(name, headers=headers) for name in failures}
    view_all(play, bodies)
    for name, failure in failures.items():
        play.answer(name, failure)
    time.sleep(2.1)
    for _ in range(2):
        view_all(play, bodies)


@scenario("The origin fails, and allows nothing stale", varnish=Allowed(failures=1))
def failure_after_expiry(play):
    body = play.file("a.js", headers={"Cache-Control": "max-age=1"})
    play.view("a.js", body)
    play.answer("a.js", Response(b"sorry", {}, 503))
    time.sleep(2.1)
    reply = play.line.get(f"{play.stem}a.js")
    play.note("a.js", reply.status == 503 if play.line.kind == "nginx" else reply.body == body)


@scenario("The origin's own error pages")
def error_pages(play):
    for status in (500, 502, 503, 504):
        for name, headers in ((f"{status}", {}), (f"{status}.js", {"Cache-Control": "max-age=60"})):
            body = play.file(name, 2_000, headers, status=status)
            for _ in range(3):
                play.view(name, body, status=status)


@scenario("A purge, with `open_file_cache` on nginx", nginx=Allowed(2.1))
def purge_of_an_open_file(play):
    old = play.file("a.js")
    for _ in range(10):
        play.view("a.js", old)
    play.answer("a.js", Response(new := old[::-1], SHARED))
    play.line.purge(f"{play.stem}a.js")
    for _ in range(10):
        play.view("a.js", new)


@scenario("A file larger than Varnish's store", has_small_store=True, varnish=Allowed(2.6))
def larger_than_the_store(play):
    body = play.file("a.iso", SMALL_STORE_BYTES * 5 // 4)
    for _ in range(2):
        play.view("a.iso", body)


@scenario("A large file, when that store is full", has_small_store=True, varnish=Allowed(1.3))
def large_in_a_full_store(play):
    fill(play, SMALL_STORE_BYTES // 80_000, 80_000)
    body = play.file("a.zip", SMALL_STORE_BYTES // 4)
    for _ in range(2):
        play.view("a.zip", body)


@scenario("`Expires: 0` and other invalid dates", varnish=Allowed(2.1))
def invalid_dates(play):
    dates = ["0", "-1", "", "now", "2099-01-01", "4102444800", "Thu, 01 Jan 1970 00:00:00 GMT"]
    for number, date in enumerate([*dates, "Thu, 32 Jan 2099 00:00:00 GMT"]):
        for version in (b"1", b"2"):
            play.answer(f"{number}", Response(version * 1000, {"Expires": date}))
            play.view(f"{number}", version * 1000)


def _held_film(play):
    """The film, and the event that lets the second half of a whole download go."""
    go_on = threading.Event()
    return play.file("film.mp4", _FILM_BYTES, midway=lambda: go_on.wait(60)), go_on


def _seek(play, film):
    ranges = {"-1000": film[-1000:], f"{_FILM_BYTES - 100_000}-": film[-100_000:]}
    for span, body in ranges.items():
        play.view(
            "film.mp4", body, headers={"Range": f"bytes={span}"}, seconds=_PATIENCE_SECONDS / 2
        )


@scenario("Seeks to the end of a cold film")
def seek_into_a_cold_file(play):
    film, go_on = _held_film(play)
    _seek(play, film)
    go_on.set()
    play.line.settle()
    play.view("film.mp4", film)


@scenario("The same while it is being fetched")
def seek_during_a_download(play):
    film, go_on = _held_film(play)
    with ThreadPoolExecutor() as pool:
        pool.submit(play.view, "film.mp4", film)
        eventually(lambda: play.asked("film.mp4"))
        _seek(play, film)
        go_on.set()


# On nginx both agents may fetch the film at once, since a prefetch takes no lock.
@scenario("Viewers who all resume it halfway", nginx=Allowed(2.6), varnish=Allowed(1.6))
def many_seeks(play):
    film, half = play.file("film.mp4", _FILM_BYTES), _FILM_BYTES // 2
    for viewer in range(10):
        play.view("film.mp4", film[half:], headers={"Range": f"bytes={half}-"})
        if not viewer:
            play.await_prefetches("film.mp4")


@scenario("Viewers who leave a download early")
def aborted_downloads(play):
    film = play.file("film.mp4", _FILM_BYTES // 4, seconds=1)

    def leave(_):
        with play.line.send(f"{play.stem}film.mp4") as response:
            play.note("film.mp4", response.read(1000) == film[:1000])

    at_once(10, leave)
    play.view("film.mp4", film)


@scenario("A WebSocket")
def websocket(play):
    play.answer("chat", lambda got: Response(b"", {}, 101 if "upgrade" in got.headers else 426))
    head = f"GET {play.stem}chat HTTP/1.1\r\nHost: {HOST}\r\n"
    with socket.create_connection(("127.0.0.1", play.line.ports[EDGE]), 30) as connection:
        connection.sendall(f"{head}Upgrade: websocket\r\nConnection: Upgrade\r\n\r\n".encode())
        is_upgraded = b" 101 " in connection.recv(1000)
        connection.sendall(words := os.urandom(8).hex().encode())
        play.note("chat", is_upgraded and connection.recv(1000) == words.upper())


@scenario("A redirect to the viewer's own host and port")
def redirect(play):
    def to_folder(request):
        return Response(b"", {"Location": f"http://{request.headers['host']}{play.stem}a/"}, 301)

    play.answer("a", to_folder)
    site = f"http://{HOST}:{play.line.ports[EDGE]}"
    location = play.line.get(f"{play.stem}a").headers.get("location", "")
    play.note("a", location.removeprefix(site) == f"{play.stem}a/")


@scenario("A bucket with its own Host and path", Bucket("files.test", "/my%20bucket"))
def bucket(play):
    body, refusal = body_of("a", 20_000), Response(b"no such bucket", {}, 404)
    for name in ("a.jpg", "b%20c.jpg?d=%2F"):
        play.answer(
            name, lambda got: Response(body) if got.headers["host"] == "files.test" else refusal
        )
        for _ in range(3):
            play.view(name, body)
