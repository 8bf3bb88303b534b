#!/bin/sh
# Write what compose.yaml needs: .env with new random passwords, and secrets/ with certificates.
#
#   prepare.sh HOST    the name by which vehicles reach this machine
set -eu
umask 077
cd "$(dirname "$0")"

refuse() {
    echo "$1" >&2
    exit 2
}

[ $# -eq 1 ] || refuse "usage: $0 HOST"
case $1 in *[a-zA-Z]*) ;; *) refuse "HOST must be a name: the containers cannot use an address" ;; esac
[ ! -e .env ] || refuse "$PWD/.env exists, and the databases know its passwords"

../mosquitto/certify.sh secrets/authority broker "$1"
mkdir secrets/mosquitto secrets/server
mv secrets/authority/broker.crt secrets/authority/broker.key secrets/mosquitto
cp ../mosquitto/acl secrets/mosquitto
cp secrets/authority/ca.crt secrets/server

{
    echo "BROKER_HOST=$1"
    echo "SECRETS_OWNER=$(id -u):$(id -g)"
    echo "SHARE_GROUP=$(openssl rand -hex 16)"
    for name in POSTGRES INFLUX_ADMIN INFLUX_WRITER INFLUX_READER GRAFANA_ADMIN; do
        echo "${name}_PASSWORD=$(openssl rand -hex 24)"
    done
} > .env
