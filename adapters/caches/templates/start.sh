# Written by dline cache-config: runs one node's cache in the foreground.

# After a crash, nginx would refuse to start because its sockets are still there.
rm -f @{sockets}
@if check
@{check}
@end
@if has_names

# Neither cache looks a name up again by itself. A name whose addresses keep changing, as those of
# an object store do, gets one reload a minute.
follow_names() {
    pause=0
    while sleep 5 && kill -0 $$ 2>/dev/null; do
        if [ $((pause -= 5)) -le 0 ] && sh @{resolve} && kill -0 $$ 2>/dev/null; then
            sh @{reload}
            pause=60
        fi
    done
}
sh @{resolve}
follow_names &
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
keep_logging &
logger=$!
@{server} &
server=$!
wait $server
@else
exec @{server}
@end
