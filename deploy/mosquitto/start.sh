#!/bin/sh
# Starts Mosquitto in its container, with a login for each user of the ACL that has a password in
# the variable USER_PASSWORD, such as PLANNER_PASSWORD.
set -eu

# Mosquitto wants both files to be its own and private, which a mounted file is not.
umask 077
cat /mosquitto/config/acl >/mosquitto/data/acl
sed -n 's/^user //p' /mosquitto/data/acl | while read -r user; do
    password=$(printenv "$(echo "$user" | tr a-z A-Z)_PASSWORD") || continue
    printf '%s:%s\n' "$user" "$password"
done >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords

exec mosquitto -c /mosquitto/config/mosquitto.conf
