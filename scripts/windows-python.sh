#!/bin/sh
# Run Windows's own Python under Wine, with the libraries of QGIS's installer. Sets both up on first use.
#
#     scripts/windows-python.sh -c 'import numpy; print(numpy.arange(1).dtype)'
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
home=$checkout/build/windows
libraries="numpy==1.26.4 scipy==1.13.1 shapely==2.0.6 pulp==2.9.0
    colorama==0.4.6 pytest==8.3.4 pytest-xdist==3.6.1 psutil==6.1.1"

export WINEPREFIX="$home/wine" WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe=" LC_ALL=C.UTF-8
export PYTHONPATH="Z:$checkout;Z:$checkout/tests" TSS_SOLVERS=HIGHS,CBC
unset DISPLAY PYTHONHOME

if ! command -v micromamba >/dev/null; then
    echo "Windows's Python comes from conda-forge. Put micromamba on the path." >&2
    exit 77
fi

# Without the preloader, a process now and then fails to start: its heap lands on an address that Wine needs.
"$checkout/scripts/setup.sh" wine wine64 wine64-preloader python3-venv >&2
if [ "$(cat "$home/ready" 2>/dev/null)" != "$libraries" ]; then
    echo "Setting up Windows's Python in $home" >&2
    rm -rf "$home"
    /usr/bin/python3 -m venv "$home/venv"
    micromamba create -q -y --no-rc -r "$home/mamba" -p "$home/python" --platform win-64 \
        --override-channels -c conda-forge python=3.12 >&2
    rm -f "$home/python/DLLs/_wmi.pyd" # Wine 8 lacks WMI
    # Beside the modules that need them, as in Python's own installer, so that a copy of Python finds them too.
    find "$home/python/Library/bin" -name '*.dll' ! -name 'api-ms-*' ! -name 'ucrtbase.dll' -exec cp -t "$home/python/DLLs" {} +
    # shellcheck disable=SC2086
    "$home/venv/bin/pip" -q install --platform win_amd64 --python-version 3.12 --only-binary :all: \
        --no-compile --target "$home/python/Lib/site-packages" $libraries >&2
    rm -r "$home/venv" "$home/mamba"
    wineboot --init </dev/null >/dev/null 2>&1
    echo "$libraries" >"$home/ready"
fi

# Python under Wine cannot start unless its three streams are pipes or a terminal.
status=$(mktemp)
trap 'rm -f "$status"' EXIT
: | {
    wine "$home/python/python.exe" "$@" && echo 0 >"$status" || echo $? >"$status"
    wineserver -k || true # so one call at a time; Wine's services would hold the pipe
} 2>&1 | cat
exit "$(cat "$status")"
