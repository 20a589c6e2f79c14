"""Files with a random awkward decimal in every place that takes a number, and what each file means."""

from fractions import Fraction as F

import numpy as np

from readers.exact.decimals import decimals

INF = np.inf


def word(rng, positive=False):
    """Short, long, or one of several that share a double. Unless it must be positive, it may underflow."""
    digits = "".join(rng.choices("0123456789", k=rng.choice((1, 17, 60, 400))))
    forms = [f"0.{digits}1", f"1{digits[:3]}.{digits}e-2", f"0.1{'0' * 30}{digits}", "0.1", "3", "7", "2.0"]
    if positive:
        return rng.choice(forms)
    return rng.choice(("", "-")) + rng.choice([*forms, f"1.{digits}E-400"])


def draw(rng, count, positive=False):
    words = [word(rng, positive) for _ in range(count)]
    return words, [*map(F, words)]


def facts(problem):
    """All the exact numbers, in a form that == compares. The objective's Q is that of row -1."""
    d = decimals(problem)
    A, squares = d.pattern.tocoo(), {-1: d.Q, **d.quadratic_rows}

    def table(i, j, values):
        return dict(zip(zip(i.tolist(), j.tolist(), strict=True), values, strict=True))

    return {
        "c": d.c.tolist(),
        "constant": d.constant,
        "A": table(A.row, A.col, d.entries),
        "lower": d.lower.tolist(),
        "upper": d.upper.tolist(),
        "Q": {row: table(*Q) for row, Q in squares.items() if Q is not None},
        "weights": [beta.tolist() for beta in (*d.row_weights, *d.column_weights)],
    }


def meaning(c, A, lower, upper, constant=0, Q=None, weights=()):
    def nonzero(table):
        return {place: value for place, value in table.items() if value}

    squares = {row: nonzero(M | {(j, i): v for (i, j), v in M.items()}) for row, M in (Q or {}).items()}
    found = {"c": c, "constant": constant, "A": nonzero(A), "lower": lower, "upper": upper}
    return found | {"Q": squares, "weights": [[w / sum(each) for w in each] for each in weights]}


def mps(rng):
    (w, v), (p, q), alpha = draw(rng, 15), draw(rng, 4, positive=True), f"0.{rng.getrandbits(200)}"
    section, mirror = rng.choice((("QUADOBJ", ""), ("QMATRIX", f" y x {w[13]}\n")))
    text = f"""NAME\nROWS\n N cost\n G g\n L l\n E e\n L ball\n G bowl
COLUMNS\n x cost {w[0]} g {w[1]}\n y l {w[2]} e {w[3]}\n z ball 1 bowl 1
RHS\n r cost {w[4]} g {w[5]}\n r l {w[6]} e {w[7]}\nRANGES\n r g {w[8]} l {w[9]}\n r e {w[10]}
BOUNDS\n LO b x {w[11]}\n FX b y {w[12]}\n BV b z\n{section}\n x x {p[0]}\n x y {w[13]}\n{mirror}\
QCMATRIX ball\n x x {p[1]}\n x y {w[14]}\n y x {p[2]}\nQSECTION bowl\n z z -{p[3]}
CSECTION k {alpha} PPOW\n x\n y\n z\nENDATA\n"""
    return text, meaning(
        [v[0], 0, 0],
        {(0, 0): v[1], (1, 1): v[2], (2, 1): v[3], (3, 2): 1, (4, 2): 1, (5, 0): 1, (6, 1): 1, (7, 2): 1},
        [v[11], v[12], 0, v[5], v[6] - abs(v[9]), v[7] + min(v[10], 0), -INF, 0, 0, 0, 0],
        [INF, v[12], 1, v[5] + abs(v[8]), v[6], v[7] + max(v[10], 0), 0, INF, INF, INF, INF],
        -v[4],
        {-1: {(0, 0): q[0], (0, 1): v[13]}, 3: {(0, 0): 2 * q[1], (0, 1): v[14] + q[2]}, 4: {(2, 2): -q[3]}},
        [[F(alpha), 1 - F(alpha)]],
    )


def lp(rng):
    (w, v), (p, q) = draw(rng, 15), draw(rng, 5, positive=True)
    text = f"""Minimize\n {w[0]} x + {w[1]} y - {w[2]} x + {w[3]} + {w[4]}
 + {p[0]} [ {p[1]} x^2 + {w[5]} x * y - {w[6]} y * x + x * x ] / {p[2]}
Subject To\n r: {w[7]} <= {w[8]} x + {w[9]} x + {w[10]} <= {w[11]}
 s: y - [ -{p[3]} y^2 - {p[4]} y^2 ] / 2 <= {w[12]}\nBounds\n {w[13]} <= x <= {w[14]}\nEnd\n"""
    factor = q[0] / q[2]
    return text, meaning(
        [v[0] - v[2], v[1]],
        {(0, 0): v[8] + v[9], (1, 1): 1},
        [v[13], 0, v[7] - v[10], -INF],
        [v[14], INF, v[11] - v[10], v[12]],
        v[3] + v[4],
        {-1: {(0, 0): 2 * factor * (q[1] + 1), (0, 1): factor * (v[5] - v[6])}, 1: {(1, 1): q[3] + q[4]}},
    )


def sdpa(rng, dense=False):
    w, v = draw(rng, 7)
    entries = (
        f"0 1 1 2 {w[1]}\n0 2 1 1 {w[2]}\n1 1 1 1 {w[3]}\n1 1 2 1 {w[4]}\n1 1 2 2 {w[5]}\n1 2 1 1 {w[6]}"
    )
    if dense:
        entries = f"{{ 0 {w[1]} {w[1]} 0 }} {w[2]}\n{{ {w[3]} {w[4]} {w[4]} {w[5]} }} {w[6]}"
    A = {(k, 0): v[3 + k] for k in range(4)}
    return f"1\n2\n2 -1\n{w[0]}\n{entries}\n", meaning([v[0]], A, [-INF, 0, v[1], 0, v[2]], [INF] * 5)


def cbf(rng):
    (w, v), (p, q) = draw(rng, 11), draw(rng, 5, positive=True)
    items = f"""VER;3;POWCONES;1 2;2;{p[0]};{p[1]};POW*CONES;1 3;3;{p[2]};{p[3]};{p[4]};OBJSENSE;MIN
PSDVAR;1;2;VAR;4 1;@0:POW* 4;PSDCON;1;1;CON;5 3;L= 1;L- 1;@0:POW 3
OBJFCOORD;2;0 0 0 {w[0]};0 1 0 {w[1]};OBJACOORD;1;3 {w[2]};OBJBCOORD;{w[3]};FCOORD;1;0 0 0 1 {w[4]}
ACOORD;1;2 1 {w[5]};BCOORD;3;0 {w[6]};1 {w[7]};4 {w[8]};HCOORD;1;0 2 0 0 {w[9]};DCOORD;1;0 0 0 {w[10]}\n"""
    return items.replace(";", "\n"), meaning(
        [0, 0, 0, v[2], v[0], 2 * v[1], 0],
        {(0, 5): 2 * v[4], (2, 1): v[5], (5, 2): v[9]},
        [0] * 7 + [-v[6], -INF, 0, 0, -v[8], -v[10]],
        [INF] * 7 + [-v[6], -v[7], INF, INF, INF, INF],
        v[3],
        weights=[q[:2], q[2:]],
    )


MODELS = {"mps": mps, "lp": lp, "sdpa": sdpa, "dense": lambda rng: sdpa(rng, dense=True), "cbf": cbf}
