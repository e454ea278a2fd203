#!/bin/sh
# Makes a user of each secret that is called USER-password, then becomes the broker.
set -eu
umask 077

: >/tmp/passwords
for secret in /run/secrets/*-password; do
    # As the gateway does, without the line ending of any editor.
    password=$(tr -d '\r' <"$secret")
    if [ -z "$password" ]; then
        echo "$secret is empty; put the password in it" >&2
        exit 2
    fi
    # Not as an argument, which every user of the host could see.
    printf '%s\n' "$password" "$password" | mosquitto_passwd /tmp/passwords "$(basename "$secret" -password)" >/dev/null
done

exec mosquitto -c /mosquitto/config/mosquitto.conf
