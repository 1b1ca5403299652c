# Written by dline cache-config: runs one node's cache in the foreground.

# A second start must not take the sockets from a cache that is running.
exec 9<@{home}
if command -v flock >/dev/null && ! flock -n 9 && ! { sleep 1; flock -n 9; }; then
    echo "dline: this cache is running already" >&2
    exit 1
fi

# After a crash, nginx would refuse to start because its sockets are still there. Varnish
# begins empty anyway, but would not let its file shrink.
rm -f @{leftovers}
@if check
@{check}
@end
@if names

# Neither cache looks a name up again by itself. A name whose addresses keep changing, as those of
# an object store do, gets one reload a minute.
follow_names() {
    pause=0 is_due=
    while sleep 5 && kill -0 $$ 2>/dev/null; do
        [ $((pause -= 5)) -gt 0 ] && continue
        sh @{resolve} && is_due=yes
        if [ "$is_due" ] && kill -0 $$ 2>/dev/null; then
            sh @{reload} && is_due=
            pause=60
        fi
    done
}
sh @{resolve}
(exec 9<&-; follow_names) &
@end
@if logger

keep_logging() {
    trap 'kill $! 2>/dev/null; exit' TERM
    while :; do
        @{logger} &
        wait $!
        sleep 1 &
        wait $!
    done
}
trap 'kill $logger $server 2>/dev/null; wait $logger $server' EXIT
trap 'exit 0' INT TERM
(exec 9<&-; keep_logging) &
logger=$!
@{server} &
server=$!
wait $server
@else
exec @{server}
@end
