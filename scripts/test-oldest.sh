#!/bin/sh
# The engine's tests on the libraries of QGIS's macOS disk image, which has no solver. Needs Python 3.9:
# PYTHON39, or else one on the path or among pyenv's.
set -eu

cd "$(dirname "$0")/.."
venv=build/oldest
libraries="numpy==1.20.1 scipy==1.5.4 shapely==1.7.1 pytest pytest-xdist psutil"

if [ "$(cat $venv/ready 2>/dev/null)" != "$libraries" ]; then
    rm -rf $venv
    for python in "${PYTHON39:-python3.9}" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python ""; do
        if [ -z "$python" ]; then
            echo "No Python 3.9 was found. Name one: make test-oldest PYTHON39=/path/to/python3.9" >&2
            exit 1
        fi
        ! "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 9))' 2>/dev/null || break
    done
    "$python" -m venv $venv
    # shellcheck disable=SC2086
    $venv/bin/pip -q install --only-binary :all: $libraries
    echo "$libraries" >$venv/ready
fi
TSS_SOLVERS=NONE exec $venv/bin/python -m pytest -p no:cacheprovider "$@"
