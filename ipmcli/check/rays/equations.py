"""Both kinds of ray as one: a vector w in a product of cones, with f(w) = 0 and a positive gain.

    Proof            w                 f(w)                      Gain
    infeasible       (y, z)            Aᵀy + z                   the limits that y and z point to, times them
    unbounded        (x, Ax, Qx)       the two products          -cᵀx

With quadratic rows, a proof of infeasibility also holds the point x at which they are linearised.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.arithmetic.types import Ints
from ipmcli.check.products import Products, quadratic_row_terms
from ipmcli.linalg.entries import entry_columns
from ipmcli.model.structure.cones import dual_cones, joined
from ipmcli.model.structure.faces import Faces
from readers.problem import Cones, Mask, Problem, Vector

SHORT_NUMBER = 44  # bits; a rounded number ends in nine zero bits only once in 512
ORDINARY = 400  # the binary exponents of terms that need no `lift`
LEAST_COORDINATE = 1e-3  # of the point's largest, so that a coordinate near zero can still move


@dataclass(frozen=True, eq=False)
class RayEquations:
    """f(w) = Gw + the products. Each of the first equations defines one of the `images`.

    The members after those are free, and have no price.
    """

    G: sparse.csc_array
    images: slice
    # The gain of a member is its price times its value. A member outside the cones may be positive only
    # where `rising` is finite, and negative only where `falling` is.
    rising: Vector
    falling: Vector
    cones: Cones
    doubled: bool
    products: Products = field(default_factory=Products)
    curvature: Products = field(default_factory=Products)  # further gain: Σ value·w[equation]·(the product)

    @cached_property
    def faces(self) -> Faces:
        return Faces(self.cones, self.G.shape[1], self.doubled)

    @cached_property
    def row_norms(self) -> Vector:
        """How large each equation's terms can be, if no member before the images exceeds 1."""
        end = self.G.indptr[self.images.start]
        norms = np.bincount(self.G.indices[:end], np.abs(self.G.data[:end]), self.G.shape[0])
        return np.where(norms > 0, norms, 1.0)

    def residual(self, w: DoubleDouble) -> DoubleDouble:
        f = DoubleDouble.zeros(self.G.shape[0]).add_product(self.G, w)
        if len(self.products.value):
            self.products.add_to(f, w)
        return f

    @property
    def defining(self) -> int:
        """How many equations define an image."""
        return self.images.stop - self.images.start

    @cached_property
    def columns(self) -> Ints:
        """The member that each entry of G multiplies."""
        return entry_columns(self.G)

    def jacobian(self, w: Vector) -> tuple[sparse.csc_array, Ints]:
        """With the column of each entry."""
        if not len(self.products.value):
            return self.G, self.columns
        J = self.G + self.products.jacobian(w, self.G.shape[0])
        return J, entry_columns(J)

    def has_rounded_data(self, members: Mask, charted: Mask) -> bool:
        """Whether these members meet a number that fills its 53 bits, as one that was rounded does.

        On the boundary of a power cone, its weights are such data too.
        """
        weights = compress(self.cones.weights, charted[self.faces.is_power])
        data = np.concatenate([self.G.data[members[self.columns]], self.products.value, *weights])
        return bool((np.frexp(data)[0] * 2.0**SHORT_NUMBER % 1).any())

    def sizes(self, w: Vector) -> Vector:
        """The sizes by which the members' terms and changes are measured."""
        sizes = self.faces.scales(w)
        point = sizes[self.images.stop :]
        point += LEAST_COORDINATE * (point.max(initial=0.0) or 1.0)
        return sizes

    def prices(self, w: Vector) -> Vector:
        prices = np.where(w > 0, self.rising, self.falling)
        return np.where(np.isfinite(prices), prices, 0.0)

    def forbidden(self, w: Vector) -> Mask:
        return (w != 0) & np.isinf(np.where(w > 0, self.rising, self.falling))

    def lift(self, start: Vector) -> int:
        """The power of two by which to multiply a ray, to keep its terms from underflow and overflow."""
        end = self.G.indptr[len(start)]
        entries, members = self.G.data[:end], start[self.columns[:end]]
        terms = (np.frexp(entries)[1] + np.frexp(members)[1])[(entries != 0) & (members != 0)]
        low, high = int(terms.min(initial=0)), int(terms.max(initial=0))
        return -(low + high) // 2 if max(-low, high) > ORDINARY else 0

    def complete(self, start: Vector, point: Vector | None = None) -> DoubleDouble:
        """The vector that begins with `start` and meets the equations."""
        w = DoubleDouble(np.concatenate([start, np.zeros(self.G.shape[0]), [] if point is None else point]))
        image = self.residual(w)
        w.high[self.images], w.low[self.images] = image.high, image.low
        return w


def infeasibility_equations(p: Problem) -> RayEquations:
    """For duals in the signs of a minimisation."""
    height, width = p.A.shape
    points = width if p.quadratic_rows else 0
    cones = joined(dual_cones(p.row_cones), dual_cones(p.column_cones), height)
    rising = np.concatenate([p.row_lower, p.lower, np.zeros(points)])
    falling = np.concatenate([p.row_upper, p.upper, np.zeros(points)])
    falling = np.where(cones.mask(len(rising)), rising, falling)
    (i, j, k, values), x = vars(quadratic_row_terms(p)).values(), height + width
    products, curvature = Products(j, i, x + k, -values), Products(i, x + j, x + k, values / 2)
    G = _with_image(-p.A.T.tocsc(), points)
    return RayEquations(G, slice(height, x), rising, falling, cones, True, products, curvature)


def unboundedness_equations(p: Problem) -> RayEquations:
    """Any curvature along x would end the descent, so Qx must vanish for each quadratic form."""
    forms = [Q.tocsr() for Q in (p.Q, *p.quadratic_rows.values()) if Q is not None]
    flat = [Q[np.flatnonzero(np.diff(Q.indptr))] for Q in forms]
    M = sparse.vstack([p.A, *flat], format="csc") if flat else p.A
    level = np.zeros(M.shape[0] - p.A.shape[0])
    lower = np.concatenate([p.lower, p.row_lower, level])
    upper = np.concatenate([p.upper, p.row_upper, level])
    cones = joined(p.column_cones, p.row_cones, len(p.c))
    prices = np.append(-p.sense * p.c, np.zeros(M.shape[0]))
    rising = np.where(upper == np.inf, prices, -np.inf)
    falling = np.where((lower == -np.inf) | cones.mask(len(lower)), prices, np.inf)
    return RayEquations(_with_image(M, 0), slice(len(p.c), len(rising)), rising, falling, cones, False)


def _with_image(M: sparse.csc_array, spare: int) -> sparse.csc_array:
    """[M, -I, 0]"""
    height, width = M.shape
    starts = np.concatenate([M.indptr, M.nnz + np.arange(1, height + 1), np.full(spare, M.nnz + height)])
    entries = np.append(M.data, np.full(height, -1.0)), np.append(M.indices, np.arange(height)), starts
    return sparse.csc_array(entries, shape=(height, width + height + spare))
