#!/bin/sh
# Writes tokens, a Redis password, an authority and a server's certificate into a new folder.
# Usage: make-secrets.sh FOLDER [HOST_NAME...]    The host names are those that clients will use.
set -eu

folder=${1:?give a new folder, such as deploy/secrets}
shift
names=DNS:swarmtell,DNS:localhost,IP:127.0.0.1
for name in "$@"; do
    names=$names,DNS:$name
done

# The folder keeps other users out. Its files are readable, since containers run as other users.
mkdir -m 700 "$folder"
cd "$folder"

for role in read work admin; do
    openssl rand -hex 24 > "$role-token"
    echo "$role $(cat "$role-token")" >> access
done
openssl rand -hex 24 > redis-password
echo "requirepass $(cat redis-password)" > redis-auth.conf

certificate() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@"
}
certificate -days 3650 -subj "/CN=swarmtell authority" -keyout ca.key -out ca.crt \
    -addext keyUsage=critical,keyCertSign
certificate -days 825 -subj /CN=swarmtell -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key \
    -addext "subjectAltName=$names" -addext basicConstraints=critical,CA:FALSE

chmod 644 ./*
chmod 600 ca.key
