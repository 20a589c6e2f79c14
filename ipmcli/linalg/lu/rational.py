"""Sparse systems of whole numbers, solved exactly by Dixon's lifting. Vectors are arrays of objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpz
from numpy.typing import NDArray

from ipmcli.arithmetic.types import Mask, Poll, Vector
from ipmcli.linalg._matrix import Matrix
from ipmcli.linalg.lu._markowitz import pivot_order
from ipmcli.linalg.lu._modular import ModularFactor

Whole = NDArray[Any]
Places = NDArray[np.integer]

PRIMES = 1073741789, 1073741783, 1073741741  # a matrix that is singular for all of these counts as singular
CONVINCING = 48  # bits to spare, with which a fraction that fits the digits is no accident
GROWTH = 1.3  # of the digits, between two attempts at a fraction
SMALL_FACTORS = gmpy2.lcm(*range(1, 60)) * 10**4  # what a sum of fractions may lose of their denominator
LEADING_BITS = 2048  # on which Euclid's algorithm runs, to apply many steps at once (Lehmer)


@dataclass(frozen=True, eq=False)
class WholeMatrix:
    rows: Places
    columns: Places
    values: Whole
    shape: tuple[int, int]

    @property
    def T(self) -> WholeMatrix:
        return WholeMatrix(self.columns, self.rows, self.values, self.shape[::-1])

    def only(self, entries: Mask) -> WholeMatrix:
        return WholeMatrix(self.rows[entries], self.columns[entries], self.values[entries], self.shape)

    def __matmul__(self, x: Whole) -> Whole:
        result, used = zeros(self.shape[0]), np.flatnonzero((x != 0)[self.columns])
        for part in np.array_split(used, len(used) // 4096 + 1):  # all products at once could fill the memory
            np.add.at(result, self.rows[part], self.values[part] * x[self.columns[part]])
        return result


class Singular(Exception):
    """`column` depends on others, and the unit vector of `row` does not."""

    def __init__(self, row: int, column: int) -> None:
        self.row, self.column = row, column


class RationalFactor:
    """For a square K. `rounded` has its entries in doubles, in any scaling, and only guides the order."""

    def __init__(self, K: WholeMatrix, rounded: Vector, poll: Poll) -> None:
        n, self.poll, self.denominator = K.shape[0], poll, SMALL_FACTORS
        pivots = pivot_order(Matrix.from_entries(n, n, K.rows, K.columns, rounded), poll)
        self.rows, self.columns = (np.append(each, np.setdiff1d(np.arange(n), each)) for each in pivots)
        i, j = np.argsort(self.rows)[K.rows], np.argsort(self.columns)[K.columns]
        self.K, self.random = WholeMatrix(i, j, K.values, K.shape), np.random.default_rng(0)
        for self.prime in PRIMES:
            residues = Matrix.from_entries(n, n, i, j, (K.values % self.prime).astype(np.float64))
            self.factor = ModularFactor(residues, self.prime, poll)
            if (rank := self.factor.rank) == n:
                self.digits = _digits(K.values, self.prime)
                return
        raise Singular(int(self.rows[self.factor.rows[rank]]), int(self.columns[rank]))

    def solve(self, b: Whole, transposed: bool = False) -> tuple[Whole, mpz]:
        """X and d > 0 with KX = d·b, or the same for Kᵀ."""
        given, found = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        K, b, n, result = self.K.T if transposed else self.K, b[given], len(b), zeros(len(b))
        if not b.any():
            return result, mpz(1)
        level, entry = np.nonzero(self.digits)
        rows, values = level * n + K.rows[entry], self.digits[level, entry].astype(float)
        matrix = Matrix.from_entries(len(self.digits) * n, n, rows, K.columns[entry], values)
        residual = np.pad(_digits(b, self.prime), ((0, len(self.digits) + 1), (0, 0)))
        digits = [np.zeros((0, n), np.intc)]
        while True:
            for _ in range(max(1, int((GROWTH - 1) * len(digits)))):
                self.poll()
                digits.append(self.factor.lift(transposed, matrix, residual, 16))
            if guess := self._fractions(np.concatenate(digits)):
                X, d = guess
                if np.array_equal(K @ X, d * b):
                    result[found] = X
                    return result, d

    def _fractions(self, digits: Places) -> tuple[Whole, mpz] | None:
        """A random sum of the entries shows their denominator, and how many digits their numerators need."""
        p, d = mpz(self.prime), self.denominator
        for _ in range(2):
            total = _from_digits((digits @ self.random.integers(1, 1024, digits.shape[1]))[:, None], p)[0]
            if not (fraction := _fraction(d * total, p ** len(digits))):
                return None
            numerator, d = fraction[0], d * fraction[1]
        self.denominator = d
        digits = digits[: (numerator.bit_length() + 2 * CONVINCING) // 29 + 1]
        modulus, parts = p ** len(digits), []
        for part in np.array_split(digits, digits.size // 100_000 + 1, axis=1):
            self.poll()
            parts.append((_from_digits(part, p) * d + modulus // 2) % modulus - modulus // 2)
        return np.concatenate(parts), d


def zeros(length: int) -> Whole:
    return np.full(length, mpz(0), dtype=object)


def _digits(values: Whole, p: int) -> NDArray[np.int64]:
    """In base p, least first, each with the sign of its number."""
    rest, sign = np.abs(values), np.where(values < 0, -1, 1)
    levels: list[NDArray[np.int64]] = []
    while not levels or rest.any():
        levels.append((rest % p).astype(np.int64) * sign)
        rest = rest // p
    return np.array(levels)


def _from_digits(digits: Places, base: mpz) -> Whole:
    """Joins neighbours in pairs, so that the long products are few."""
    while len(digits) > 1:
        if len(digits) % 2:
            digits = np.concatenate([digits, 0 * digits[:1]])
        low, high = digits[::2], digits[1::2]
        if digits.dtype == np.intc:
            digits = low + high.astype(np.int64) * int(base)
        else:
            digits = low.astype(object, copy=False) + high.astype(object, copy=False) * base
        base *= base
    return digits[0].astype(object)


def _fraction(u: mpz, modulus: mpz) -> tuple[mpz, mpz] | None:
    """The n/d ≡ u, up to sign, at which Euclid's algorithm meets a huge quotient (Monagan)."""
    a, b, s, t = modulus, u % modulus, mpz(0), mpz(1)
    while b and a.bit_length() - b.bit_length() < CONVINCING:
        cut = a.bit_length() - LEADING_BITS
        x, y, (e, f, g, h) = a >> max(cut, 0), b >> max(cut, 0), (1, 0, 0, 1)
        while cut > 0 and y.bit_length() > LEADING_BITS // 2 + CONVINCING:
            q, r = divmod(x, y)
            if q.bit_length() >= CONVINCING - 1:
                break
            x, y, e, f, g, h = y, r, g, h, e - q * g, f - q * h
        if not f:
            g, h, e, f = 1, -(a // b), 0, 1
        a, b, s, t = e * a + f * b, g * a + h * b, e * s + f * t, g * s + h * t
    return (b, abs(t)) if b or t.bit_length() + CONVINCING < modulus.bit_length() else None
