"""The balls of a file's numbers hold its decimals, and give them back."""

from dataclasses import replace

import numpy as np
import pytest

import ipmcli
from ipmcli.check.bounds.data import from_decimals, from_tails
from readers.exact.decimals import decimals
from readers.exact.tails import tails

AWKWARD = (
    "0.99999999999999999999 1.0000000000000000000000 9007199254740993 1e23 .5 -1.D-40 1000000000000000001e-18"
)
MPS = "ROWS\n N c\n E r\nCOLUMNS\n x c 1 r {0}\nRHS\n b r 0.1 c {0}\n{1}ENDATA\n"


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return ipmcli.read(tmp_path / name)


def assert_same_numbers(problem):
    exact = from_decimals(decimals(problem), True)
    for quick in (from_tails(problem, tails(problem)), from_decimals(decimals(problem), False)):
        for part in (lambda d: d.c.then(d.constant, d.lower, d.upper), lambda d: d.A.values.then(d.Q.values)):
            (centre, radius), values = part(quick).exactly(), part(exact).exactly()[0]
            assert (abs(centre - values) <= radius).all() and (radius <= abs(values) / 10**28).all()
            assert (quick.spell(part(quick)) == values).all() and (quick.spell(-part(quick)) == -values).all()


def test_decimals_of_every_length_and_size(tmp_path):
    rng = np.random.default_rng(0)
    words = AWKWARD.split() + [
        f"{'-' * (k % 2)}{''.join(map(str, rng.integers(1, 10, k % 25 + 1)))}e{rng.integers(-40, 8)}"
        for k in range(400)
    ]
    entries = "".join(f"{k + 1} 1 1 2 {word}\n" for k, word in enumerate(words))
    assert_same_numbers(read(tmp_path, "m.dat-s", f"{len(words)}\n1\n2\n{' '.join(words)}\n{entries}"))
    entries = "".join(f"{k} 0 1 0 {word}\n" for k, word in enumerate(words))  # which the reader doubles
    head = f"VER\n3\nOBJSENSE\nMIN\nPSDVAR\n1\n2\nCON\n{len(words)} 1\nL= {len(words)}\n"
    assert_same_numbers(read(tmp_path, "m.cbf", f"{head}FCOORD\n{len(words)}\n{entries}"))
    assert_same_numbers(read(tmp_path, "m.mps", MPS.format(0.3, "BOUNDS\n UP b x 0.7\nQUADOBJ\n x x 1.1\n")))


@pytest.mark.parametrize(
    ("number", "section"),
    [
        ("0.3", "RANGES\n b r -0.1000001\n"),
        ("0.3", "QCMATRIX c\n x x 0.1\n"),
        ("0.3", "QMATRIX\n x x 0.1\n"),
        ("1e-400", ""),
        ("0.1" + "0" * 30 + "1", ""),
    ],
)
def test_numbers_that_are_computed_or_too_long_have_no_tails(number, section, tmp_path):
    assert tails(read(tmp_path, "m.mps", MPS.format(number, section))) is None


def test_a_changed_model_has_no_tails(tmp_path):
    problem = read(tmp_path, "m.mps", MPS.format(0.3, ""))
    assert tails(problem) and tails(replace(problem, maximize=True))
    for change in ({"c": 2 * problem.c}, {"A": 2 * problem.A}, {"constant": 1.0}, {"upper": np.ones(1)}):
        assert tails(replace(problem, **change)) is None
