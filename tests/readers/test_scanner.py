import random
import struct
from decimal import Decimal

import numpy as np
import pytest

from readers import InputError
from readers.scanning._scanner import Scanner


def scan(words):
    return Scanner(" ".join(words).encode()).numbers(len(words), "the test")[0].tolist()


def test_numbers_round_exactly_as_python_does():
    rng, words = random.Random(1), []
    for _ in range(20_000):
        digits = str(rng.randrange(10 ** rng.randint(1, 24)))
        point = rng.randint(0, len(digits))
        words.append(f"{rng.choice('+-')}{digits[:point]}.{digits[point:]}e{rng.randint(-35, 35)}")
        words.append(repr(struct.unpack("d", struct.pack("Q", rng.randrange(0x7FF << 52)))[0]))
    assert scan(words) == [float(word) for word in words]


def test_numbers_beside_a_halfway_point_round_exactly():
    rng = random.Random(2)
    lows = [rng.uniform(1, 10) * 10.0 ** rng.randint(-8, 20) for _ in range(20_000)]
    words = [f"{(Decimal(low) + Decimal(np.nextafter(low, np.inf))) / 2:.18e}" for low in lows]
    assert scan(words) == [float(word) for word in words]


def test_spellings_of_numbers():
    words = ["1.", "-.5", "+1e+02", "1.5D+01", "25d-1", "\N{MINUS SIGN}3", "0" * 40 + "7", "1e-999", "0e999"]
    assert scan(words) == [1, -0.5, 100, 15, 2.5, -3, 7, 0, 0]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        *[
            (word, "expected a number")
            for word in (".", "-", "1e", "1e+", "e5", "1_000", "0x1", "1.2.3", "٣")
        ],
        *[(word, "is infinite") for word in ("inf", "-Infinity", "1e999")],
        ("-NaN", "is NaN"),
        ("1,5", "decimal comma"),
        ("1.234,5", "decimal comma"),
    ],
)
def test_what_is_not_a_finite_number_is_refused(word, cause):
    with pytest.raises(InputError, match=cause):
        scan([word])


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("NAME\nROWS\n N c\nCOLUMNS\n x c 1\n y c {0}\n z c {0}\nENDATA\n", 6),
        ("min\n x\n + {0} y + {0} z\nend\n", 3),
        ("3\n1\n1\n1 {0} {0}\n1 1 1 1 1\n2 1 1 1 1\n3 1 1 1 1\n", 4),
        ("VER\n1\nOBJSENSE\nMIN\nVAR\n3 1\nF 3\nOBJACOORD\n3\n0 1\n1 {0}\n2 {0}\n", 11),
    ],
    ids=["mps", "lp", "sdpa", "cbf"],
)
def test_a_number_that_underflows_draws_one_warning(read, text, line):
    problem = read(text.format("1e-400"))
    assert problem.c.tolist() == [1, 0, 0]
    (warning,) = problem.warnings
    assert warning.startswith(f"line {line}: '1e-400' is too small for a double")
    assert [read(text.format(word)).warnings for word in ("0.0e-400", "5e-324")] == [(), ()]
