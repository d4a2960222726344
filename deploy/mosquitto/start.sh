#!/bin/sh
# Turns the secrets into Mosquitto's password file, a user for each, and starts the broker.
set -eu
umask 077

for user in foreband sensors operator; do
    password=$(tr -d '\r\n' <"/run/secrets/$user")
    [ -n "$password" ] || { echo "secrets/$user is empty" >&2; exit 1; }
    printf '%s:%s\n' "$user" "$password"
done >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
cp /etc/broker/rights /mosquitto/data/rights
chown -R mosquitto:mosquitto /mosquitto/data

exec mosquitto -c /etc/broker/mosquitto.conf
