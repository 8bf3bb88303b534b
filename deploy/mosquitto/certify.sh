#!/bin/sh
# Make certificates under a fleet's own authority, which the first use creates in FOLDER.
# Needs OpenSSL 3.
#
#   certify.sh FOLDER broker HOST    broker.crt and broker.key, for a host name or an IP address
#   certify.sh FOLDER client NAME    NAME.crt and NAME.key, for a vehicle's id or _server
set -eu
umask 077

usage() {
    echo "usage: $0 FOLDER broker HOST | $0 FOLDER client NAME" >&2
    exit 2
}

# certify STEM DAYS OPTION...
certify() {
    stem=$1 days=$2
    shift 2
    if [ -e "$stem.key" ]; then
        echo "$PWD/$stem.key exists; move it away first" >&2
        exit 2
    fi
    openssl req -x509 -utf8 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days "$days" \
        -keyout "$stem.key" -out "$stem.crt" "$@"
    chmod 644 "$stem.crt"
}

[ $# -eq 3 ] || usage
case $2:$3 in
    client:*) leaf=$3 purpose=extendedKeyUsage=clientAuth ;;
    broker:*:*) leaf=broker purpose=subjectAltName=IP:$3 ;;
    broker:*[!0-9.]*) leaf=broker purpose=subjectAltName=DNS:$3 ;;
    broker:*) leaf=broker purpose=subjectAltName=IP:$3 ;;
    *) usage ;;
esac

mkdir -p "$1"
cd "$1"
# Every logger holds a copy of ca.crt, so it has to outlast the vehicles.
[ -e ca.key ] || certify ca 10950 -subj "/CN=fleetlife authority" \
    -addext keyUsage=critical,keyCertSign,cRLSign
certify "$leaf" 3650 -subj "/CN=$3" -CA ca.crt -CAkey ca.key \
    -addext basicConstraints=CA:false -addext "$purpose"
