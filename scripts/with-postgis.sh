#!/bin/sh
# Run a command beside a scratch PostGIS server, which listens only on a socket in the folder $TSS_POSTGIS.
# Its database, tss, keeps new tables in $TSS_POSTGIS/disk. For root that is a small disk, which tests can fill.
# Only a user called guarded is asked for a password.
set -eu

if [ "$(id -u)" = 0 ] && [ -z "${TSS_OWN_MOUNTS:-}" ] && unshare --mount true 2>/dev/null; then
    TSS_OWN_MOUNTS=1 exec unshare --mount "$0" "$@"
fi

bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
TSS_POSTGIS=$(mktemp -d)
export TSS_POSTGIS

# PostgreSQL does not run as root.
as_owner() {
    if [ "$(id -u)" = 0 ]; then runuser -u postgres -- env -C / "$@"; else "$@"; fi
}

clean_up() {
    as_owner "$bin/pg_ctl" -s -D "$TSS_POSTGIS/data" -m immediate stop || true
    [ -z "${TSS_OWN_MOUNTS:-}" ] || umount --lazy "$TSS_POSTGIS/disk"
    rm -rf "$TSS_POSTGIS"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

mkdir "$TSS_POSTGIS/disk"
[ -z "${TSS_OWN_MOUNTS:-}" ] || mount -t tmpfs -o size=256m,mode=700 tss "$TSS_POSTGIS/disk"
[ "$(id -u)" != 0 ] || chown -R postgres "$TSS_POSTGIS"

as_owner "$bin/initdb" -D "$TSS_POSTGIS/data" -U tss -A trust -E UTF8 --no-locale --no-sync >/dev/null
as_owner sed -i '1i local all guarded scram-sha-256' "$TSS_POSTGIS/data/pg_hba.conf"
as_owner "$bin/pg_ctl" -s -w -D "$TSS_POSTGIS/data" -l "$TSS_POSTGIS/log" \
    -o "-c listen_addresses= -c fsync=off -p 5432 -k $TSS_POSTGIS" start
sql() { "$bin/psql" -qX -v ON_ERROR_STOP=1 -h "$TSS_POSTGIS" -p 5432 -U tss "$@"; }
sql postgres -c "CREATE DATABASE tss" -c "CREATE TABLESPACE small LOCATION '$TSS_POSTGIS/disk'"
sql tss -c "CREATE EXTENSION postgis" -c "ALTER DATABASE tss SET default_tablespace = small"

"$@"
