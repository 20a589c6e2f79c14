"""Arrays of floating-point numbers with any multiple of 64 bits.

MPFR's numbers are Python objects, which cost ten times as much to add, and more to hand to BLAS. So these are
plain words in a NumPy array, and MPFR serves only for logarithms and decimals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

import gmpy2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipmcli.arithmetic import _long
from ipmcli.arithmetic._products import add_matrix_products
from ipmcli.arithmetic.types import Mask, Vector

Operand: TypeAlias = "Long | ArrayLike"
LIMB, LEAST_BITS, MOST_BITS = 64, 128, _long.MOST_BITS


def whole_limbs(bits: float) -> int:
    return min(max(LIMB * math.ceil(bits / LIMB), LEAST_BITS), MOST_BITS)


class Long:
    """Indexes, broadcasts and multiplies like a NumPy array. Doubles in an operation count exactly.

    The last axis of `words` holds one number. A quotient by zero is zero.
    """

    __slots__ = ("words",)
    __array_ufunc__ = None  # so that `array * long` comes here

    def __init__(self, words: NDArray[np.uint64]) -> None:
        self.words = words

    # To and from other numbers

    @classmethod
    def zeros(cls, shape: int | Sequence[int], bits: int) -> Long:
        lengths = shape if isinstance(shape, Sequence) else (shape,)
        return cls(np.zeros((*lengths, bits // LIMB + 1), dtype=np.uint64))

    @classmethod
    def of(cls, values: ArrayLike, bits: int) -> Long:
        doubles = np.asarray(values, dtype=np.float64)
        result = cls.zeros(doubles.shape, bits)
        _long.from_doubles(np.ascontiguousarray(doubles).ravel(), result.rows)
        return result

    @classmethod
    def power_of_two(cls, exponent: int, bits: int) -> Long:
        result = cls.of(1.0, bits)
        result.words[:1].view(np.int64)[0] += 2 * exponent
        return result

    @classmethod
    def of_rationals(cls, values: Iterable[Any], bits: int) -> Long:
        """A vector, from finite numbers of any kind that has `as_integer_ratio`."""
        parts, size = [], bits // 8 + 8
        for value in values:
            if not value:
                parts.append(bytes(size))
                continue
            with gmpy2.context(precision=bits):
                rounded = gmpy2.mpfr(gmpy2.mpq(*value.as_integer_ratio()))
            significand, exponent = rounded.as_mantissa_exp()
            head = (2 * (exponent + bits) + (significand < 0)) % 2**LIMB
            parts.append(int(abs(significand) << LIMB | head).to_bytes(size, "little"))
        return cls(np.frombuffer(b"".join(parts), "<u8").astype(np.uint64).reshape(-1, size // 8))

    def rounded(self) -> Vector:
        return _long.to_doubles(self.rows).reshape(self.shape)

    def __float__(self) -> float:
        return self.rounded().item()

    def decimals(self, digits: int) -> tuple[Decimal, ...]:
        """Rounded to this many significant digits."""
        found = (number.digits(10, max(digits, 2)) for number in self._mpfrs())
        return tuple(
            Decimal(f"{text}e{point - len(text.lstrip('-'))}" if text != "0" else 0)
            for text, point, _ in found
        )

    def _mpfrs(self) -> list[Any]:
        rows, bits = self.rows, self.bits
        heads = rows[:, 0].view(np.int64).tolist()
        limbs = rows[:, 1:].astype("<u8").tobytes()
        size = bits // 8
        sizes = (int.from_bytes(limbs[at : at + size], "little") for at in range(0, len(limbs), size))
        with gmpy2.context(precision=bits):
            return [
                gmpy2.mpfr(-m if head & 1 else m) * gmpy2.exp2((head >> 1) - bits)
                for head, m in zip(heads, sizes, strict=True)
            ]

    def resized(self, bits: int) -> Long:
        result, kept = Long.zeros(self.shape, bits), min(bits, self.bits) // LIMB
        result.words[..., 0], result.words[..., -kept:] = self.words[..., 0], self.words[..., -kept:]
        return result

    # As an array

    @property
    def bits(self) -> int:
        return LIMB * (self.words.shape[-1] - 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.words.shape[:-1]

    @property
    def rows(self) -> NDArray[np.uint64]:
        """One number in each row, as the kernels take them. It is a copy unless the array is contiguous."""
        return np.ascontiguousarray(self.words).reshape(-1, self.words.shape[-1])

    @property
    def T(self) -> Long:
        """Each matrix of a stack, transposed."""
        return Long(self.words.swapaxes(-2, -3))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Long:
        if isinstance(key, np.ndarray) and key.dtype != bool:
            return Long(self.words.take(key, axis=0))  # several times as fast
        return Long(self.words[(*key, slice(None)) if isinstance(key, tuple) else key])

    def __setitem__(self, key: Any, value: Operand) -> None:
        self.words[(*key, slice(None)) if isinstance(key, tuple) else key] = self._like(value).words

    def reshape(self, *shape: int) -> Long:
        return Long(self.words.reshape(*shape, self.words.shape[-1]))

    def copy(self) -> Long:
        return Long(self.words.copy())

    # Arithmetic

    def sign(self) -> Vector:
        return (self.words[..., -1] != 0) * (1.0 - 2.0 * (self.words[..., 0] & np.uint64(1)))

    def log2(self) -> Vector:
        """Of the sizes, as doubles, which cannot overflow."""
        with np.errstate(divide="ignore"):
            return (self.words[..., 0].view(np.int64) >> 1) + np.log2(self.words[..., -1] / 2.0**LIMB)

    def __neg__(self) -> Long:
        result = self.copy()
        result.words[..., 0] ^= self.words[..., -1] != 0
        return result

    def __abs__(self) -> Long:
        result = self.copy()
        result.words[..., 0] &= ~np.uint64(1)
        return result

    def __add__(self, other: Operand) -> Long:
        return self._sum(other, False)

    def __sub__(self, other: Operand) -> Long:
        return self._sum(other, True)

    def __rsub__(self, other: Operand) -> Long:
        return self._like(other) - self

    def __mul__(self, other: Operand) -> Long:
        a, b = self._beside(other)
        result = Long.zeros(a.shape, self.bits)
        _long.add_products(result.rows, a.rows, b.rows)
        return result

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Operand) -> Long:
        divisor = self._like(other)
        root = divisor.inverse_root()
        return self * (root * root * divisor.sign())

    def __rtruediv__(self, other: Operand) -> Long:
        return self._like(other) / self

    def __matmul__(self, other: Operand) -> Long:
        """Of two matrices, or of two stacks of as many."""
        b = self._like(other)
        if self.shape[-1] != b.shape[-2] or self.shape[:-2] != b.shape[:-2]:
            raise ValueError("sizes do not match")
        result = Long.zeros((*self.shape[:-1], b.shape[-1]), self.bits)
        add_matrix_products(*(m.words if m.words.ndim == 4 else m.words[None] for m in (result, self, b)))
        return result

    def __rmatmul__(self, other: Operand) -> Long:
        return self._like(other) @ self

    def dot(self, other: Operand) -> Long:
        """The sum of products along the last axis."""
        (a, b), count = self._beside(other), self.shape[-1]
        stack = math.prod(a.shape[:-1])
        return (a.reshape(stack, 1, count) @ b.reshape(stack, count, 1)).reshape(*a.shape[:-1])

    def inverse_root(self) -> Long:
        """1/√|x|"""
        result = Long.zeros(self.shape, self.bits)
        _long.inverse_roots(result.rows, self.rows)
        return result

    def sqrt(self) -> Long:
        return self * self.inverse_root()

    def log(self) -> Long:
        """Of the sizes, and 0 for 0."""
        return self._mapped(lambda x: gmpy2.log(abs(x)) if x else x)

    def exp(self) -> Long:
        return self._mapped(gmpy2.exp)

    def _mapped(self, function: Callable[[Any], Any]) -> Long:
        with gmpy2.context(precision=self.bits):
            values = [function(x) for x in self._mpfrs()]
        return Long.of_rationals(values, self.bits).reshape(*self.shape)

    def _like(self, other: Operand) -> Long:
        if not isinstance(other, Long):
            return Long.of(other, self.bits)
        return other if other.bits == self.bits else other.resized(self.bits)

    def _beside(self, other: Operand) -> tuple[Long, Long]:
        a, b = self.words, self._like(other).words
        if a.shape != b.shape:
            a, b = np.broadcast_arrays(a, b)
        return Long(a), Long(b)

    def _sum(self, other: Operand, negated: bool) -> Long:
        a, b = self._beside(other)
        result = a.copy()
        _long.add_to(result.rows, b.rows, negated)
        return result


def concatenate(parts: Sequence[Long], axis: int = 0) -> Long:
    return Long(np.concatenate([part.words for part in parts], axis))


def columns(*parts: Long) -> Long:
    """The arrays side by side, along a new last axis."""
    return Long(np.stack([part.words for part in parts], -2))


def where(condition: Mask, a: Long, b: Operand) -> Long:
    return Long(np.where(condition[..., None], a.words, a._like(b).words))
