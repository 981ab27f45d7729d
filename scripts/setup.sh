#!/bin/sh
# Install from apt whichever of the project's system packages, and of those named, are missing.
set -eu

missing=""
for package in qgis python3-qgis qgis-providers python3-numpy python3-scipy python3-shapely \
    python3-pulp coinor-cbc "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing with apt:$missing"
as_root=""
[ "$(id -u)" = 0 ] || as_root=sudo
$as_root apt-get update
# shellcheck disable=SC2086
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing
