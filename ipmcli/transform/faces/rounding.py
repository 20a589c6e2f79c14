"""From a matrix that is nearly a step of facial reduction to an exact step.

Its range is taken at a gap in the eigenvalues, in echelon form, and rounded to small fractions. The step is
then solved for exactly within that range, and stands only if it is definite there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from gmpy2 import mpq
from scipy import linalg

from ipmcli.linalg.dense.rational import Rationals, echelon, is_definite, mended, product, rationals
from ipmcli.transform.faces.rational import Face, Shear, Step, old_multipliers, sheared, triangles
from readers.problem import Indices, Vector

CLEAR_GAP, MOST_GAPS = 100.0, 3  # a ratio of neighbouring eigenvalues, and how many such are tried
NOISE = 1e-15  # of the largest eigenvalue
SPREADS = 1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12  # within which the entries of a basis are rounded
CHANCE = 0.3  # any number is within δ of a fraction whose denominator is about 1/√δ
BITS = 2, 6, 12, 24, 40  # to which the free entries of a step are rounded

Range = tuple[Indices, Rationals]  # the rows in which the basis is the identity, and the basis


def exact_step(face: Face, near: Vector, x: Vector | None, error: float) -> Step | None:
    """`near` has the entries of the matrices, and then the gain. On the dual side they are those of `x`."""
    blocks = [*face.blocks, np.array([[len(face.G)]])]
    for ranges in _rational_ranges([near[block] for block in blocks], error):
        if step := _step_within(face, blocks, ranges, near, x):
            return step
    return None


def _rational_ranges(matrices: Sequence[Vector], error: float) -> Iterator[list[Range]]:
    spectra = [np.linalg.eigh(matrix) for matrix in matrices]
    values = np.sort(np.concatenate([own for own, _ in spectra]))[::-1]
    if not values[0] > 0:
        return
    values = np.maximum(np.append(values, 0.0), max(error, NOISE * values[0]))
    for least in values[:-1][values[:-1] > CLEAR_GAP * values[1:]][:MOST_GAPS]:
        bases, tried = [_in_echelon_form(vectors[:, own >= least]) for own, vectors in spectra], None
        entries = np.concatenate([basis.ravel() for _, basis in bases])
        for spread in SPREADS:
            fractions = [_simplest(entry, spread) for entry in entries.tolist()]
            if fractions != tried and max(f.denominator for f in fractions) ** 2 * spread < CHANCE:
                tried, ends = fractions, np.cumsum([basis.size for _, basis in bases])
                parts = zip(bases, np.split(np.array(fractions, dtype=object), ends), strict=False)
                yield [(pivots, part.reshape(basis.shape)) for (pivots, basis), part in parts]


def _in_echelon_form(basis: Vector) -> tuple[Indices, Vector]:
    if not basis.size:
        return np.zeros(0, dtype=np.int64), basis
    pivots = np.sort(linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    return pivots, np.linalg.solve(basis[pivots].T, basis.T).T


def _simplest(value: float, spread: float) -> mpq:
    """The first convergent of its continued fraction that is this near."""
    (p, q), (last_p, last_q), rest = (math.floor(value), 1), (1, 0), value % 1
    while rest and abs(value - p / q) > spread:
        whole, rest = divmod(1 / rest, 1)
        (p, q), (last_p, last_q) = (int(whole) * p + last_p, int(whole) * q + last_q), (p, q)
    return mpq(p, q)


def _step_within(
    face: Face, blocks: Sequence[Indices], ranges: Sequence[Range], near: Vector, x: Vector | None
) -> Step | None:
    """In the new bases the step is zero outside the principal submatrices of the pivots."""
    dual, shears = x is not None, []
    for block, live, (pivots, basis) in zip(face.form.blocks, face.live, ranges, strict=False):
        for i, k in zip(*np.nonzero(basis), strict=True):
            row, pivot, factor = live[i], live[pivots[k]], basis[i, k]
            if row != pivot:
                shears.append(Shear(block, pivot, row, -factor) if dual else Shear(block, row, pivot, factor))
    turned = replace(face, G=sheared(face.G, shears))
    own = [block[np.ix_(pivots, pivots)] for block, (pivots, _) in zip(blocks, ranges, strict=True)]
    H, inside, zero = turned.homogeneous(dual), triangles(own), np.flatnonzero(face.zero)
    doubling = np.append(face.form.doubling, 1)
    if x is not None:
        equations, guess = echelon(H[np.append(zero, np.setdiff1d(triangles(blocks), inside))], face.poll), x
    else:
        support = np.append(zero, inside)
        equations = echelon(H[support].T, face.poll)
        guess = np.append(np.zeros(len(zero)), near[inside] * doubling[inside].astype(float))
    if not (size := np.abs(np.delete(guess, equations[1])).max(initial=0.0)):
        return None
    for bits in BITS:
        vector = mended(equations, rationals(np.round(guess / size * 2.0**bits)))
        if dual:
            entries = product(H, vector[:, None])[:, 0]
        else:
            entries = np.zeros(len(H), dtype=object)
            entries[support] = vector
            vector, entries = old_multipliers(face, entries[:-1], shears), entries * (mpq(1) / doubling)
        if all(is_definite(entries[block]) for block in own):
            new = turned.without([pivots for pivots, _ in ranges[:-1]], dual)
            return Step(face, new, shears, vector, dual, is_ray=bool(len(own[-1])))
    return None
