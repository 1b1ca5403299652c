# Written by dline cache-config. Include it ahead of your own subroutines.
# varnishd needs listeners named agent and link. The listener gives a request its role.

import blob;
import purge;
import std;

sub vcl_init {
    # Tells the agent when Varnish has started again, and so is empty.
    new dline_run = blob.blob(IDENTITY, "" + std.random(0, 1000000000));
}

sub vcl_recv {
    if (req.http.Host) {
        # nginx keys a host in the same way, so a line can have both kinds of cache.
        set req.http.Host = std.tolower(regsub(req.http.Host, "\.?(:[0-9]*)?$", ""));
        if (req.http.Host !~ "^[^/\s]+$") {
            return (synth(400));
        }
    }
    if (local.socket != "agent") {
        unset req.http.X-Dline;
    } else if (req.http.X-Dline == "ping") {
        std.log("dline:ping");
        if (!std.file_exists("@{fences}/at/1/0")) {
            return (synth(307, "no-fences"));
        }
        return (synth(307, dline_run.encode()));
    } else if (req.http.X-Dline == "ban") {
        call dline_ban_earlier_eras;
    } else if (req.http.X-Dline ~ "^ban-") {
        call dline_ban;
    } else if (req.http.X-Dline) {
        set req.hash_ignore_busy = true;
        set req.hash_ignore_vary = true;
        return (hash);
    }
}

sub dline_ban_earlier_eras {
    set req.http.X-Dline-Era = @{era};
    if (req.url == "/" + req.http.X-Dline-Era
        && std.ban("obj.http.X-Dline-Era != " + req.http.X-Dline-Era)) {
        return (synth(307, "done"));
    }
    return (synth(307, "failed"));
}

# The URL is the text, with %XX for all but letters and digits. So it cannot become a pattern.
sub dline_ban {
    if (req.url ~ "^/[A-Za-z0-9%]+$") {
        set req.http.X-Dline-Text = regsuball(regsub(req.url, "^/", ""), "%", "\\x");
        if (req.http.X-Dline == "ban-under") {
            if (std.ban("obj.http.X-Dline-Key ~ ^" + req.http.X-Dline-Text)) {
                return (synth(307, "done"));
            }
        } else {
            set req.http.X-Dline-Text = "(^|[\s,])" + req.http.X-Dline-Text + "($|[\s,])";
            if (std.ban("obj.http.Surrogate-Key ~ " + req.http.X-Dline-Text)
                && std.ban("obj.http.Cache-Tag ~ " + req.http.X-Dline-Text)) {
                return (synth(307, "done"));
            }
        }
    }
    return (synth(307, "failed"));
}

# A ban that looks only at the object can free its room without waiting for a request.
sub vcl_hash {
    set req.http.X-Dline-Key = regsub(req.http.Host + req.url, "^(.{@{key_bytes}}).+", "\1");
}

sub vcl_pipe {
    unset bereq.http.X-Dline-Key;
}

sub dline_obey {
    if (req.http.X-Dline == "fence") {
        return (synth(307, regsub(blob.encode(HEX, LOWER, req.hash), "^(..).*", "\1")));
    }
    if (req.http.X-Dline == "drop") {
        purge.hard();
        return (synth(307, "done"));
    }
}

sub vcl_hit {
    if (req.http.X-Dline) {
        call dline_obey;
        return (synth(307, "held " + regsub(
            obj.http.Surrogate-Key + " " + obj.http.Cache-Tag + " ", "^(.{0,4096})[ ,].*", "\1")));
    }
}

sub vcl_miss {
    if (req.http.X-Dline) {
        call dline_obey;
        # A lookup misses an expired copy that is kept for revalidation. This counts those, and
        # leaves them expired.
        if (!req.is_hitmiss && !req.hash_always_miss) {
            if (purge.soft(0s, 0s) > 0) {
                return (synth(307, "held"));
            }
        }
        return (synth(307, "missing"));
    }
}

sub vcl_pass {
    if (req.http.X-Dline) {
        # A hit-for-pass marker hides the key's other objects from a purge.
        set req.hash_always_miss = true;
        return (restart);
    }
}

sub vcl_synth {
    if (req.http.X-Dline && resp.status == 307) {
        set resp.http.Location = "dline:" + resp.reason;
        return (deliver);
    }
}

# A purge moves its key's fence. An answer is not stored if the fence has moved since it was
# asked for.
sub dline_read_fence {
    set bereq.http.X-Dline-Fence = "@{fences}/"
        + regsub(blob.encode(HEX, LOWER, bereq.hash), "^(..).*", "\1");
    set bereq.http.X-Dline-Fence = @{fence};
}

sub vcl_backend_fetch {
    if (!bereq.uncacheable) {
        call dline_read_fence;
        set bereq.http.X-Dline-Fence-Was = bereq.http.X-Dline-Fence;
        unset bereq.http.X-Dline-Fence;
    } else {
        unset bereq.http.X-Dline-Key;
    }
}

sub vcl_backend_response {
    if (!bereq.uncacheable) {
        set beresp.http.X-Dline-Revalidated = beresp.was_304;
        set beresp.http.X-Dline-Era = @{era};
        set beresp.http.X-Dline-Key = bereq.http.X-Dline-Key;
        # A ban sees only the first line of a header.
        std.collect(beresp.http.Surrogate-Key, " ");
        std.collect(beresp.http.Cache-Tag, ",");
        call dline_read_fence;
        if (bereq.http.X-Dline-Fence != bereq.http.X-Dline-Fence-Was) {
            set beresp.uncacheable = true;
        }
    }
}

# The record is: role, outcome, the body's length, the request's number, whether it failed over, the
# key, and a dot that shows the record to be whole. Then come its tags, and another dot.
sub vcl_deliver {
    if (req.method == "GET" || req.method == "HEAD") {
        set req.http.X-Dline-Record = "passed 0";
        if (req.http.Host && req.url ~ "^/") {
            call dline_find_outcome;
            set req.http.X-Dline-Tags = regsub(resp.http.Surrogate-Key + " " + resp.http.Cache-Tag
                + " ", "^(.{0,4096})[ ,].*", "\1");
        }
        if (local.socket == "agent" || local.socket == "link") {
            set req.http.X-Dline-Record = local.socket + " " + req.http.X-Dline-Record;
        } else {
            set req.http.X-Dline-Record = "viewer " + req.http.X-Dline-Record;
        }
        set req.http.X-Dline-Record = req.http.X-Dline-Record + " " + req.xid
            + " " + (resp.http.X-Dline-Failover && (obj.uncacheable || obj.hits == 0));
        call dline_log;
    }
    unset resp.http.X-Dline-Era;
    unset resp.http.X-Dline-Failover;
    unset resp.http.X-Dline-Key;
    unset resp.http.X-Dline-Revalidated;
    unset resp.http.X-Dline-Wanted;
}

sub dline_find_outcome {
    if (resp.http.X-Dline-Wanted) {
        set req.http.X-Dline-Record = "wanted " + std.integer(resp.http.X-Dline-Wanted, 0);
    } else if (obj.uncacheable || !resp.http.X-Dline-Revalidated) {
        return;
    } else if (obj.hits == 0 && resp.http.X-Dline-Revalidated == "false") {
        set req.http.X-Dline-Record = "fetched " + std.integer(resp.http.Content-Length, 0);
    } else {
        set req.http.X-Dline-Record = "held " + std.integer(resp.http.Content-Length, 0);
    }
}

sub dline_log {
    if (req.http.X-Dline-Record ~ " passed ") {
        std.log("dline:" + req.http.X-Dline-Record + " - .");
    } else {
        std.log("dline:" + req.http.X-Dline-Record + " " + req.http.Host + req.url + " . "
            + req.http.X-Dline-Tags + " .");
    }
}
