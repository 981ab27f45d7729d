#!/bin/sh
# The engine's tests on the libraries of QGIS's macOS disk image, which has no solver. Needs Python 3.9:
# PYTHON39, or else one on the path or among pyenv's. Without one, the exit status is 77.
set -eu

cd "$(dirname "$0")/.."
venv=build/oldest
libraries="numpy==1.20.1 scipy==1.5.4 shapely==1.7.1 pytest pytest-xdist psutil"

if [ "$(cat $venv/ready 2>/dev/null)" != "$libraries" ]; then
    rm -rf $venv
    for python in "${PYTHON39:-python3.9}" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python ""; do
        if [ -z "$python" ]; then
            echo "No Python 3.9 was found. Name one: make test-oldest PYTHON39=/path/to/python3.9" >&2
            exit 77
        fi
        ! "$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 9))' 2>/dev/null || break
    done
    "$python" -m venv $venv
    # shellcheck disable=SC2086
    $venv/bin/pip -q install --only-binary :all: $libraries
    echo "$libraries" >$venv/ready
fi
# The linters let some newer syntax pass, and the provider cannot be imported without QGIS.
$venv/bin/python -m compileall -q __init__.py processing_provider tss_plugin
TSS_SOLVERS=NONE exec $venv/bin/python -m pytest -p no:cacheprovider "$@"
