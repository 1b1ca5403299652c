# Written by dline cache-config: where the whole configuration fetches from, and how.

import blob;
import directors;
import std;

sub vcl_init {
    new dline_parent = directors.round_robin();
    new dline_second = directors.round_robin();
    new dline_third = directors.round_robin();
    # The origin, or else the parent whatever its probe says.
    new dline_last = directors.shard();
}

@{backends}

sub vcl_init {
    dline_last.reconfigure();
}

sub vcl_recv {
@if has_parent
    if (local.socket == "agent" && req.http.X-Dline == "ping" && req.url == "/parent") {
        if (std.healthy(dline_parent.backend())) {
            return (synth(307, "parent-up"));
        }
        return (synth(307, "@{parent_down}"));
    }
@end
@if origin_path
    if (req.url !~ "^/" || req.url ~ "(?i)@{leaves_path}") {
        return (synth(400));
    }
@end
}

# X-Dline-Tried says how far up the latest try went: 1, 2 or 3 caches, or an L for each at the last.
sub dline_choose_backend {
@if has_failover
    if (!bereq.http.X-Dline-Tried && std.healthy(dline_parent.backend())) {
        set bereq.http.X-Dline-Tried = "1";
        set bereq.backend = dline_parent.backend();
    } else if (bereq.http.X-Dline-Tried !~ "[23L]" && std.healthy(dline_second.backend())) {
        set bereq.http.X-Dline-Tried = "2";
        set bereq.backend = dline_second.backend();
    } else if (bereq.http.X-Dline-Tried !~ "[3L]" && std.healthy(dline_third.backend())) {
        set bereq.http.X-Dline-Tried = "3";
        set bereq.backend = dline_third.backend();
    } else {
        call dline_choose_last;
    }
@else
    call dline_choose_last;
@end
}

sub dline_choose_last {
    if (bereq.http.X-Dline-Tried ~ "L") {
        set bereq.http.X-Dline-Tried = "LL";
        set bereq.backend = dline_last.backend(by=URL, alt=1, healthy=IGNORE);
    } else {
        set bereq.http.X-Dline-Tried = "L";
@if origin_host
        set bereq.http.Host = "@{origin_host}";
@end
@if origin_path
        set bereq.url = "@{origin_path}" + bereq.url;
@end
        set bereq.backend = dline_last.backend(by=URL, healthy=IGNORE);
    }
}

sub vcl_backend_fetch {
@if reaches_origin
    # The agent has purged ahead of the caches upstream, which may still have the old body.
    if (bereq.retries == 0 && std.file_exists("@{detour}"
        + regsub(blob.encode(HEX, LOWER, bereq.hash), "^(..).*", "\1"))) {
        set bereq.http.X-Dline-Tried = "3";
    }
@end
    call dline_choose_backend;
    unset bereq.http.X-Dline-Expired;
}

sub vcl_pipe {
    call dline_choose_backend;
}

sub vcl_backend_response {
@if reaches_origin
    # The origin does not know the viewer's port. A relative redirect keeps it.
    if (bereq.http.X-Dline-Tried ~ "L" && beresp.http.Location) {
        set beresp.http.X-Dline-Location = bereq.http.Host + " " + beresp.http.Location;
        if (beresp.http.X-Dline-Location ~ "@{own_redirect}") {
            set beresp.http.Location = regsub(beresp.http.X-Dline-Location, "@{own_redirect}", "\2");
        }
        unset beresp.http.X-Dline-Location;
    }
@end
    unset beresp.http.X-Dline-Failover;
@if has_failover
    if (beresp.backend.name !~ "^dline_(last_)?parent") {
        set beresp.http.X-Dline-Failover = "1";
    }
@end
}

sub vcl_backend_error {
    # Varnish itself refuses to send a body twice, but not a POST that has none.
    if (beresp.reason == "Backend fetch failed"
        && (bereq.method ~ "^(GET|HEAD)$" || bereq.http.Content-Length ~ "[1-9]")) {
        if (bereq.http.X-Dline-Tried !~ "L") {
            return (retry);
        }
        if (bereq.http.X-Dline-Tried == "L"
            && dline_last.backend(by=URL, alt=1, healthy=IGNORE) != bereq.backend) {
            return (retry);
        }
    }
}
