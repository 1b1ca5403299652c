# Written by dline cache-config: has the running cache take up its configuration. Its copies stay.

set -e
@if is_varnish
tell() {
    @{varnishadm} "$@"
}
name=dline_$(date +%s)_$$
tell vcl.load "$name" @{quoted_vcl}
tell vcl.use "$name"
@{parameters}
for old in $(tell vcl.list | awk '$1 == "available" && $NF ~ /^(boot$|dline_)/ { print $NF }'); do
    tell vcl.discard "$old"
done
@else
@{nginx} -t -q
@{nginx} -s reload
@end
