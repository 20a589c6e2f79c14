#!/bin/sh
# Fuzzes the readers on a scratch copy whose kernels have Cython's bounds checks, AddressSanitizer and
# UndefinedBehaviorSanitizer on. Needs GCC on Linux, and Cython beside the project's dependencies.
# Usage: [PYTHON=.venv/bin/python] scripts/fuzz_readers.sh [--seconds 60] [--first-seed 0]
set -eu
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -R "$root/readers" "$root/instances" "$root/tests" "$scratch"
cd "$scratch"
find readers -name '*.so' -delete
include=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
for kernel in readers/*/*.pyx; do
    "$python" -m cython -3 -I . -X boundscheck=True,wraparound=False,cdivision=True "$kernel" -o kernel.c
    gcc -shared -fPIC -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all \
        -I"$include" kernel.c -o "${kernel%.pyx}.so"
done
# Python's own allocator would hide overruns from the sanitizer, and the interpreter leaks by design.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc "$python" -m tests.readers.fuzz "$@"
