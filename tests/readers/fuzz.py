"""Mutates valid files; each must give a well-formed `Problem` or a clean error.

The test suite runs a few thousand cases. scripts/fuzz_readers.sh runs this module for longer, on kernels
built with bounds checks and sanitizers.
"""

import argparse
import bz2
import faulthandler
import gzip
import lzma
import random
import re
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import readers
from readers.exact.decimals import decimals
from tests.readers.samples import SAMPLES, THOROUGH, assert_well_formed

FILES = [text.encode() for text in SAMPLES.values()]
FAVOURED = [text.encode() for text in THOROUGH.values()]
LINES = sorted({line for file in FILES for line in file.splitlines()})
WORDS = sorted({word for line in LINES for word in line.split()})
NUMBERS = b"""0 -0 1 -1 2 3 4 0.5 -2.5 1,5 1e20 -1e30 1.7e308 -1.7e308 1e999 5e-324 1e-999 inf -inf nan 1e .
    +-1 1_0 0x10 2147483646 2147483647 2147483648 -2147483648 4294967296 9007199254740992 30000 1e15
    18446744073709551616 0.12345678901234567890123 1e99999999999999999999""".split()
ODDITIES = [
    *(bytes([byte]) for byte in b"\0\t\n\r\v\x1a\x1c\x85\xa0\xff $*#\"'{},=@:;<>[]+^/\\-("),
    *(
        text.encode()
        for text in ("\x1b[31m", "é", "\u2212", "≤", "×", "\u2028", "\ufeff", "\u0663", "\U0001f600")
    ),
    b" " * 70,
    b"9" * 5000,
]


def mutate(rng, data):
    lines = data.split(b"\n")
    line, other, at = rng.randrange(len(lines)), rng.randrange(len(lines)), rng.randrange(len(data) + 1)

    def swap(pattern, choices):
        found = list(re.finditer(pattern, data))
        start, end = rng.choice(found).span() if found else (at, at)
        return data[:start] + rng.choice(choices) + data[end:]

    match rng.randrange(14):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 2:
            return data[:at] + data[at + rng.randint(1, 12) :]
        case 3:
            return data[:at] + rng.choice(ODDITIES) + data[at:]
        case 4 | 5 | 6:
            return swap(rb"(?<![\w.])-?\d[\d.]*", NUMBERS)
        case 7:
            return swap(rb"\S+", [*WORDS, *ODDITIES, b""])
        case 8:
            return swap(rb"\S+", data.split() or [b""])
        case 9:
            del lines[line : line + rng.choice((1, 1, 2, 6))]
        case 10:
            lines.insert(line, rng.choice(LINES))
        case 11:
            lines[line:line] = lines[other : other + rng.choice((1, 1, 3))]
        case 12:
            lines[line], lines[other] = lines[other], lines[line]
        case 13:
            lines = rng.choice(([text.lstrip() for text in lines], [b" " + text for text in lines]))
    return b"\n".join(lines)


def case(seed):
    """A mutated file, and the format to force on it, if any."""
    rng = random.Random(seed)
    data = rng.choice(FAVOURED if rng.random() < 0.6 else FILES)
    for _ in range(rng.choice((1, 1, 1, 2, 2, 3, 8))):
        data = mutate(rng, data)
    if rng.random() < 0.04:
        wide = lambda text: text.decode("latin-1").encode("utf-16")  # noqa: E731
        packers = (
            lambda text: gzip.compress(text, mtime=0),
            bz2.compress,
            lambda t: lzma.compress(t, preset=0),
        )
        data = rng.choice((*packers, wide))(data)
        data = mutate(rng, data) if rng.random() < 0.7 else data
    return data, rng.choice(readers.FORMATS) if rng.random() < 0.05 else None


def run_case(seed, path):
    """The format that was read, or "refused". Any other outcome raises."""
    data, format = case(seed)
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            problem = readers.read(path, format)
        except readers.InputError as error:
            assert error.file == str(path) and len(error.cause) < 500
            assert not re.search("[\0-\x1f\x7f-\x9f]", str(error))
            assert error.line is None or error.line >= 1
            return "refused"
        assert_well_formed(problem)
        if sum(problem.A.shape) < 1000:  # a fraction for each takes time
            assert_decimals_agree(problem)
    return problem.format


def assert_decimals_agree(problem):
    """The second reading, for exact arithmetic, takes its own path through the kernels."""
    try:
        exact = decimals(problem)
    except readers.InputError as error:
        assert re.search("too many digits|cone|non-convex|mirror image", error.cause)  # from underflow
        return
    assert exact.pattern.shape == problem.A.shape
    for rationals, doubles in ((exact.c, problem.c), (exact.upper[: len(problem.c)], problem.upper)):
        np.testing.assert_allclose(rationals.astype(float), doubles, rtol=1e-12, atol=1e-12)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    outcomes, seed, end = Counter(), options.first_seed, time.monotonic() + options.seconds
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case")
        print(f"after a crash or a hang, the input is in {path}")
        while time.monotonic() < end:
            faulthandler.dump_traceback_later(20, exit=True)
            try:
                outcomes[run_case(seed, path)] += 1
            except Exception as error:
                outcomes["FAILED"] += 1
                print(f"seed {seed}: {error!r}"[:200])
            seed += 1
    faulthandler.cancel_dump_traceback_later()
    print(f"{outcomes.total()} cases: {dict(outcomes)}")
    raise SystemExit(bool(outcomes["FAILED"]))


if __name__ == "__main__":
    main()
