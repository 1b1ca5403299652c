#!/bin/sh
# Starts Mosquitto in its container, with a login for each user of the ACL.
set -eu

# Mosquitto wants both files to be its own and private, which a mounted file is not.
umask 077
cat /mosquitto/config/acl >/mosquitto/data/acl
printf '%s:%s\n' \
    producer "$PRODUCER_PASSWORD" \
    planner "$PLANNER_PASSWORD" \
    cache "$CACHE_PASSWORD" \
    agent "$AGENT_PASSWORD" \
    simulator "$SIMULATOR_PASSWORD" >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords

exec mosquitto -c /mosquitto/config/mosquitto.conf
