#!/bin/sh
# Install the engine with its extra `dask` in build/dask, and test it outside the checkout.
# Usage: test-dask.sh PYTHON git|wheel [--install-only | OPTIONS OF PYTEST]
set -eu

python=$1
origin=$2
shift 2
checkout=$(cd "$(dirname "$0")/.." && pwd)
venv=$checkout/build/dask
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

mkdir source
cp -r "$checkout/tss_plugin" "$checkout/pyproject.toml" "$checkout/README.md" "$checkout/LICENSE" source
[ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
pip="$venv/bin/pip -q --disable-pip-version-check"
if [ "$origin" = git ]; then
    git -C source init -q
    git -C source add .
    git -C source -c user.name=test -c user.email=test@example.org commit -qm Snapshot
    package="tss-plugin[dask] @ git+file://localhost$work/source" # an older pip wants a host
else
    $pip wheel --no-deps -w wheels ./source
    package="$(ls wheels/*.whl)[dask]"
fi
$pip uninstall -y tss-plugin 2>/dev/null
$pip install "$package" pytest psutil
[ "${1-}" != --install-only ] || exit 0

rm -r source
cp -r "$checkout/tests" "$checkout/docs" .
rm tests/conftest.py
PYTHONPATH=$work/tests "$venv/bin/python" -m pytest -q -p no:cacheprovider -o faulthandler_timeout=300 tests/cluster "$@"
