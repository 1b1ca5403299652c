# Written by dline cache-config: a whole configuration for one node. Put your own subroutines in
# own.vcl, which it leaves as it is.

vcl 4.1;

backend default none;

sub vcl_recv {
    if (req.restarts == 0) {
        unset req.http.X-Dline-Cookie;
        unset req.http.X-Dline-Step;
        unset req.http.X-Dline-Tried;
    }
}

include "@{home}/dline-upstream.vcl";
include "@{home}/dline.vcl";
include "@{home}/own.vcl";
include "@{home}/dline-rules.vcl";
