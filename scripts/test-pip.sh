#!/bin/sh
# Install the engine with pip, from a wheel and from a git URL, and test it outside the checkout.
set -eu

python=$1
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# A repository of the working tree as it is now. The tests are copied apart from the engine.
mkdir source
tar -C "$checkout" --exclude=.git --exclude=build --exclude=dist --exclude='.*_cache' -cf - . |
    tar -C source --no-same-owner -xf -
git -C source init -q
git -C source add .
git -C source -c user.name=test -c user.email=test@example.org commit -qm Snapshot
cp -r source/tests tests
rm -r tests/plugin tests/conftest.py

"$python" -m venv venv
pip="venv/bin/pip -q"
pytest="env PYTHONPATH=$work/tests $work/venv/bin/python -m pytest -q -p no:cacheprovider"

$pip install "git+file://$work/source" pytest pytest-xdist psutil mypy geopandas
$pytest --doctest-modules --pyargs tss_plugin.shapes
venv/bin/mypy -c 'from tss_plugin import snap
cost: float = snap([], 1).cost' --strict

$pip uninstall -y tss-plugin
$pip wheel --no-deps -w wheels ./source
$pip install "$(ls wheels/*.whl)[pulp]"
venv/bin/pip list 2>/dev/null | grep -iE '^(numpy|scipy|shapely|pulp) '
$pytest -n "$(nproc)" tests/engine

for older in 'pulp<4' 'pulp<3'; do
    $pip install "$older"
    venv/bin/pip list 2>/dev/null | grep -i '^pulp '
    $pytest -n "$(nproc)" tests/engine/test_solvers.py tests/engine/test_optimality.py -k 'solver or published'
done
