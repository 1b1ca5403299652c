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
