#!/bin/sh
# Run the core's tests on the oldest numpy and scipy that the plugin supports. They need a Python 3.9, and no QGIS.
#
#     test_oldest.sh [PYTEST ARGUMENTS]
set -eu
cd "$(dirname "$0")/.."

find_python() {
    for python in "${OLDEST_PYTHON:-}" python3.9 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python \
        .venv-python3.9/bin/python; do
        "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info[:2] != (3, 9))' 2>/dev/null && return
    done
    return 1
}

if ! find_python && command -v micromamba >/dev/null; then
    echo "Fetching a Python 3.9 from conda-forge, into .venv-python3.9."
    micromamba create -q -y -p "$PWD/.venv-python3.9" --override-channels -c conda-forge python=3.9 || true
fi
if ! find_python; then
    echo "NOT RUN: the tests on the oldest numpy and scipy. There is no Python 3.9; name one in OLDEST_PYTHON."
    exit 0
fi

wanted=$({ cat tools/requirements-oldest.txt; "$python" -VV; pwd; } | cksum)
if [ "$(cat .venv-oldest/installed 2>/dev/null)" != "$wanted" ]; then
    echo "Setting up .venv-oldest from $python, with the oldest numpy, scipy and matplotlib."
    "$python" -m venv --clear .venv-oldest
    .venv-oldest/bin/python -m pip install -q --only-binary=:all: -r tools/requirements-oldest.txt
    echo "$wanted" >.venv-oldest/installed
fi

[ $# -gt 0 ] || set -- tests/core tests/test_library_calls.py
.venv-oldest/bin/python -c 'import numpy, scipy; print("On numpy", numpy.__version__, "and scipy", scipy.__version__)'
LC_ALL=C.UTF-8 OPENBLAS_NUM_THREADS=1 .venv-oldest/bin/python -m pytest -p no:cacheprovider --disable-warnings "$@"
