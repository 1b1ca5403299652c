# Written by dline cache-config: what the whole configuration stores, and for whom.
#
# X-Dline-Step says why a request has restarted: to `revalidate` a copy that may stand in if that
# fails, to take that `stale` copy, to pass a `seek` on, or to `pipe` a body too large to hold.

sub vcl_recv {
    if (req.http.X-Dline-Step == "pipe"
        || (req.method == "GET" && req.http.Upgrade ~ "(?i)^websocket$")) {
        return (pipe);
    }
    # Varnish would pipe a method that it does not know, and so connect a viewer to the next link.
    if (req.http.X-Dline-Step == "seek" || req.method !~ "^(GET|HEAD|PRI)$") {
        return (pass);
    }
    if (req.http.X-Dline-Step == "revalidate") {
        set req.grace = 0s;
    } else if (req.http.X-Dline-Step == "stale") {
        set req.grace = 10y;
    }
}
@if skips_cookie_rule

sub vcl_req_cookie {
@if looks_up_cookies
    if (req.http.Cookie) {
        set req.http.X-Dline-Cookie = "1";
        # A page is likely to be private, so its viewers do not wait for each other.
        if (req.url !~ "(?i)^[^?]*\.(@{static_endings})($|\?)"
            && req.http.Sec-Fetch-Dest !~ "^(@{static_uses})$") {
            set req.hash_ignore_busy = true;
        }
    }
@end
    return;
}
@end

sub vcl_pipe {
    # If the upgrade is refused, `close` keeps the pipe from staying open as a tunnel.
    if (req.http.Upgrade ~ "(?i)^websocket$") {
        set bereq.http.Upgrade = "websocket";
        set bereq.http.Connection = "upgrade, close";
    }
    if (req.http.X-Dline-Step == "pipe") {
        call dline_log;
    }
}

sub vcl_hit {
    if (obj.status == @{failure_status} || obj.http.X-Dline-Pipe) {
        return (deliver);
    }
    if (req.http.X-Dline-Cookie
        && (obj.http.Cache-Control !~ "(?i)@{shared}" || obj.http.Vary ~ "(?i)cookie")) {
        return (pass);
    }
    if (!req.http.X-Dline-Step && obj.http.X-Dline-Grace
        && obj.ttl + std.duration(obj.http.X-Dline-Grace, 0s) <= 0s) {
        set req.http.X-Dline-Step = "revalidate";
        return (restart);
    }
}

sub vcl_miss {
    # Varnish fails a pass that has several ranges.
    if (req.http.Range ~ "(?i)@{seek}" && req.http.Range !~ ",") {
        set req.http.X-Dline-Step = "seek";
        return (pass);
    }
    # A miss would ask for the whole body of what may be a private page that the viewer has.
    if (req.http.X-Dline-Cookie && (req.http.If-None-Match || req.http.If-Modified-Since)) {
        return (pass);
    }
}

sub vcl_backend_fetch {
    if (bereq.is_bgfetch && bereq.http.X-Dline-Step == "stale") {
        return (abandon);
    }
}

sub vcl_backend_response {
    if (beresp.status == 500 || (beresp.status >= 502 && beresp.status <= 504)) {
        if (bereq.is_bgfetch) {
            return (abandon);
        }
        if (bereq.http.X-Dline-Step == "revalidate" && !bereq.uncacheable) {
            return (error(@{failure_status}, "Failed"));
        }
    }
    if (bereq.http.X-Dline-Step == "seek") {
        call dline_pass_seek;
    } else if (!bereq.uncacheable) {
        call dline_set_freshness;
@if fixed_ttl
        set beresp.ttl = @{fixed_ttl}s;
        return (deliver);
@end
        call dline_store;
    }
}

sub dline_set_freshness {
    if (beresp.http.Cache-Control !~ "(?i)stale-while-revalidate") {
        set beresp.grace = 0s;
    }
    # X-Dline-Grace is the part of the grace that holds without a failure.
    unset beresp.http.X-Dline-Grace;
    if (beresp.http.Cache-Control ~ "(?i)stale-if-error=[0-9]"
        && beresp.http.Cache-Control !~ "(?i)(must|proxy)-revalidate") {
        set beresp.http.X-Dline-Grace = "" + beresp.grace + "s";
        set beresp.grace = std.duration(
            regsub(beresp.http.Cache-Control, "(?i).*stale-if-error=([0-9]{1,9}).*", "\1s"), 0s);
        if (beresp.grace < std.duration(beresp.http.X-Dline-Grace, 0s)) {
            set beresp.grace = std.duration(beresp.http.X-Dline-Grace, 0s);
        }
    }
    # The built-in rules ignore Cache-Control beside a Surrogate-Control, and a * among other names.
    if (beresp.http.Cache-Control ~ "(?i)private|no-store|no-cache" || beresp.http.Set-Cookie
        || beresp.http.Surrogate-Control ~ "(?i)no-store" || beresp.http.Vary ~ "(^|,)\s*\*") {
        call dline_refuse;
    } else if (beresp.http.Cache-Control ~ "(?i)max-?age") {
        return;
    } else if (beresp.http.Expires) {
        # Varnish takes a date that it cannot read for no date at all.
        if (beresp.http.Expires !~ "^[A-Za-z]{3}"
            || std.time(beresp.http.Expires, now - 20y) < now - 10y) {
            call dline_refuse;
        }
@if has_default_ttl
    } else if (beresp.status == 200 || beresp.status == 206) {
        set beresp.ttl = @{default_ttl}s;
@end
    } else {
        call dline_refuse;
    }
}

# The built-in rules then note for a while that viewers need not wait for each other.
sub dline_refuse {
    set beresp.ttl = -1s;
    set beresp.grace = 0s;
}

# The agent is told the size of a file that it could fetch whole.
sub dline_pass_seek {
    # Later versions check the answer against the range, and misread one that counts from the end.
    if (bereq.http.Range ~ "= *-" && beresp.http.Content-Range ~ "^bytes [0-9]") {
        set bereq.http.Range = regsub(beresp.http.Content-Range, "^bytes ([0-9]+).*", "bytes=\1-");
    }
    # Varnish gives a 206 no freshness of its own.
    set beresp.ttl = 1s;
    call dline_set_freshness;
    set bereq.http.X-Dline-Size = std.integer(regsub(beresp.http.Content-Range, "^.*/", ""),
        std.integer(beresp.http.Content-Length, 0));
    if ((beresp.status == 200 || beresp.status == 206) && beresp.ttl > 0s
        && beresp.http.Cache-Control !~ "(?i)max-?age=0\b"
        && std.integer(bereq.http.X-Dline-Size, 0) <= @{largest_bytes}
        && (!bereq.http.X-Dline-Cookie
            || (beresp.http.Cache-Control ~ "(?i)@{shared}" && beresp.http.Vary !~ "(?i)cookie"))) {
        set beresp.http.X-Dline-Wanted = bereq.http.X-Dline-Size;
    } else {
        unset bereq.http.X-Dline-Size;
    }
    # Varnish holds a passed body in memory, for as long as the viewer takes.
    if (std.integer(beresp.http.Content-Length, 0) > @{largest_passed_bytes}) {
        return (error(500, "Too large"));
    }
}

sub dline_store {
    if (bereq.http.X-Dline-Cookie
        && (beresp.http.Cache-Control !~ "(?i)@{shared}" || beresp.http.Vary ~ "(?i)cookie")) {
        # For a while, requests with a cookie are passed on as they are. The others go on sharing.
        if (beresp.http.Vary) {
            set beresp.http.X-Dline-Vary = beresp.http.Vary;
        }
        set beresp.http.Vary = "X-Dline-Cookie";
        return (pass(120s));
    }
    # A parent's stale answer is stored too, since otherwise it would end this cache's own copy.
    if (beresp.ttl > 0s || (beresp.ttl + beresp.age > 0.5s && beresp.ttl + beresp.grace > 0s)) {
        call dline_keep;
    }
}

sub dline_keep {
    # Varnish would cut the body short when its storage ran out.
    if (std.integer(beresp.http.Content-Length, 0) > @{largest_bytes}) {
        return (error(500, "Too large"));
    }
    # An expired copy can be revalidated, which moves no body. The agent drops it in time.
    if (beresp.http.ETag || beresp.http.Last-Modified) {
        set beresp.keep = 10y;
    }
    return (deliver);
}

sub vcl_backend_error {
    if (beresp.reason == "Too large") {
        # This stands in for the copy for a while, so that later viewers are piped at once.
        set beresp.http.X-Dline-Pipe = "1";
        if (bereq.http.X-Dline-Step == "seek" && bereq.http.X-Dline-Size) {
            set beresp.http.X-Dline-Wanted = bereq.http.X-Dline-Size;
        }
        set beresp.ttl = 120s;
        call dline_deliver_sign;
    } else if (bereq.http.X-Dline-Step == "revalidate" && !bereq.uncacheable) {
        # Varnish shows this to the requests that wait for it, and it must hide nothing from others.
        set beresp.status = @{failure_status};
        set beresp.http.Vary = "X-Dline-Step";
        call dline_deliver_sign;
    }
}

sub dline_deliver_sign {
    set beresp.grace = 0s;
    set beresp.keep = 0s;
    return (deliver);
}

sub vcl_deliver {
    if (resp.http.X-Dline-Pipe) {
        set req.http.X-Dline-Step = "pipe";
        return (restart);
    }
    if (resp.status == @{failure_status} && req.http.X-Dline-Step == "revalidate") {
        set req.http.X-Dline-Step = "stale";
        return (restart);
    }
    if (resp.is_streaming && !obj.uncacheable && req.http.Range ~ "(?i)@{seek}"
        && req.http.Range !~ ",") {
        set req.http.X-Dline-Step = "seek";
        return (restart);
    }
    if (resp.http.X-Dline-Vary) {
        set resp.http.Vary = resp.http.X-Dline-Vary;
    } else if (resp.http.Vary ~ "X-Dline-Cookie") {
        unset resp.http.Vary;
    }
    if (local.socket == "link" && req.http.X-Dline-Expired) {
        call dline_answer_nginx;
    }
    unset resp.http.X-Dline-Grace;
    unset resp.http.X-Dline-Vary;
}

# An nginx below relies on these, which on a line of nginx its relay does.
sub dline_answer_nginx {
    if (req.http.X-Dline-Expired == "1"
        && (resp.status == 500 || (resp.status >= 502 && resp.status <= 504))) {
        set resp.status = @{failure_status};
    }
@if looks_up_cookies
    if (!obj.uncacheable && resp.http.Cache-Control !~ "(?i)@{shared}") {
        set resp.http.Vary = regsub(resp.http.Vary + ", Cookie", "^, ", "");
    }
@end
}
