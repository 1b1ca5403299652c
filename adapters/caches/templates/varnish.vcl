# Written by dline cache-config: a whole configuration for one node.

vcl 4.1;

backend towards_origin {
    .host = "@{upstream_host}";
    .port = "@{upstream_port}";
}

include "@{home}/dline.vcl";

sub vcl_recv {
    # Varnish would pipe a method that it does not know, and so connect a viewer to the next link.
    if (req.method != "GET" && req.method != "HEAD" && req.method != "PRI") {
        return (pass);
    }
}

sub vcl_backend_response {
    # The built-in rules ignore Cache-Control beside a Surrogate-Control, and a * among other names.
    if (beresp.http.Cache-Control ~ "(?i)private|no-store|no-cache"
        || beresp.http.Vary ~ "(^|,)\s*\*") {
        set beresp.uncacheable = true;
    }
    if (beresp.http.Cache-Control !~ "(?i)max-?age" && !beresp.http.Expires) {
        if (beresp.status == 200) {
            set beresp.ttl = @{default_ttl}s;
        } else {
            set beresp.ttl = 0s;
        }
    }
    if (beresp.http.Cache-Control !~ "(?i)stale-while-revalidate") {
        set beresp.grace = 0s;
    }
    # An expired copy is kept so that it can be revalidated, which moves no body.
    if (beresp.ttl > 0s && (beresp.http.ETag || beresp.http.Last-Modified)) {
        set beresp.keep = 1h;
    }
@{fixed_ttl}
}
