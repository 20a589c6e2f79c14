#!/bin/sh
# Runs the solver's tests on a scratch copy whose kernels are built with AddressSanitizer and
# UndefinedBehaviorSanitizer. Needs GCC on Linux. Arguments replace the default choice of tests.
# Usage: [PYTHON=.venv/bin/python] scripts/sanitize_solver.sh [tests/linalg]
set -eu
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for name in ipmcli readers instances tests setup.py pyproject.toml README.md; do
    cp -R "$root/$name" "$scratch"
done
cd "$scratch"
find . -name '*.so' -delete
IPM_FLAGS="-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all" \
    "$python" setup.py --quiet build_ext --inplace
[ $# -gt 0 ] || set -- tests/linalg tests/cones tests/newton tests/transform tests/methods tests/check \
    tests/vertex tests/driver
# Python's own allocator would hide overruns from the sanitizer, and the interpreter leaks by design.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libubsan.so) \
$(gcc -print-file-name=libstdc++.so)" PYTHONMALLOC=malloc \
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
    "$python" -m pytest --capture=sys "$@"
