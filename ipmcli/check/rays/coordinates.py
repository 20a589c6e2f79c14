"""Other coordinates for a ray's equations, in which a face of a cone is easy to stay on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ipmcli.arithmetic.compensated import DoubleDouble
from ipmcli.check.products import Products
from ipmcli.check.rays.equations import RayEquations
from ipmcli.model.faces import EPSILON, Mask
from readers.problem import ConeKind, Vector

MOST_PRODUCTS = 1e6  # in the factors of blocks: a block of order 100 and rank 100 has half as many


def rotated(eq: RayEquations, w: DoubleDouble) -> tuple[RayEquations, DoubleDouble, sparse.csc_array | None]:
    """The same with each second-order cone as a rotated one, and the map T back.

    With uₖ the largest tail, a = u₁ + uₖ and b = (u₁ - uₖ)/2 have 2ab ≥ ‖the other tails‖². That makes
    coordinate faces of those with u₁ = ±uₖ, as in (1 + t, 1 - t, 2x).
    """
    cones, faces, length = eq.cones, eq.faces, len(w.high)
    chosen = (cones.kind == ConeKind.SECOND_ORDER) & (cones.size > 1)
    if not chosen.any():
        return eq, w, None
    tails = faces.tails[chosen[faces.owner[faces.tails]]]
    tails = tails[np.lexsort((np.abs(w.high[tails]), faces.owner[tails]))]
    head, k = cones.start[chosen], tails[np.cumsum(cones.size[chosen] - 1) - 1]
    old = np.arange(length)  # the old place of each new member
    old[k], old[head + 1] = head + 1, k
    rest = np.setdiff1d(np.arange(length), np.append(head, head + 1), assume_unique=True)
    where = np.r_[old[rest], head, head, k, k], np.r_[rest, head, head + 1, head, head + 1]
    T, inverse = (
        sparse.csc_array((np.append(np.ones(len(rest)), np.repeat(values, len(k))), where))
        for values in ([0.5, 1, 0.5, -1], [1, 0.5, 1, -0.5])
    )
    eq = replace(
        eq,
        G=sparse.csc_array(eq.G @ T),
        rising=T.T @ eq.rising,
        falling=T.T @ eq.falling,
        cones=replace(cones, kind=np.where(chosen, ConeKind.ROTATED, cones.kind)),
    )
    return eq, DoubleDouble.zeros(length).add_product(inverse, w, transposed=True), T


def on_boundary(
    eq: RayEquations, w: DoubleDouble, chosen: Mask, noise: Vector
) -> tuple[RayEquations, DoubleDouble] | None:
    """The same with membership of the chosen cones as equations, or None if that cannot be had.

    A rotated cone gets 2ab = ‖tails‖². A block gets W = D·RRᵀ·D, for new members R and a diagonal D of powers
    of two. Its rank counts the eigenvalues above the root of the relative `noise` in its members.
    """
    faces, u = eq.faces, w.high
    is_rotated = chosen & (eq.cones.kind == ConeKind.ROTATED)
    if (chosen & ~is_rotated & ~faces.is_block).any():
        return None
    (height, width), heads = eq.G.shape, eq.cones.start[is_rotated]
    tails, own = faces.tails[is_rotated[faces.owner[faces.tails]]], height + np.cumsum(is_rotated) - 1
    products = eq.products + Products(own[is_rotated], heads, heads + 1, np.full(len(heads), 2.0))
    products += Products(own[faces.owner[tails]], tails, tails, np.full(len(tails), -1.0))
    height += len(heads)
    G = eq.G.tocoo()
    rows, members, values = [G.row], [G.col], [u]
    for k, kept, matrix in faces.unit_matrices(u, chosen & faces.is_block):
        start, (eigenvalues, vectors) = eq.cones.start[k], np.linalg.eigh(matrix)
        level = max(noise[start : start + eq.cones.size[k]].max(), abs(eigenvalues[0]), EPSILON)
        R = (vectors * np.sqrt(np.abs(eigenvalues)))[:, eigenvalues > np.sqrt(level)]
        (i, j), rank = np.tril_indices(len(kept)), R.shape[1]
        if len(products.value) + len(i) * rank > MOST_PRODUCTS:
            return None
        roots = np.sqrt(u[start + kept * (kept + 3) // 2])
        D = np.exp2(np.round(np.log2(roots)))
        scale = -D[i] * D[j] * np.where(i == j, 1, 1 + eq.doubled)
        first, second = (width + (rank * index[:, None] + np.arange(rank)).ravel() for index in (i, j))
        rows.append(height + np.arange(len(i)))
        members.append(start + kept[i] * (kept[i] + 1) // 2 + kept[j])
        products += Products(np.repeat(rows[-1], rank), first, second, np.repeat(scale, rank))
        values.append((R * (roots / D)[:, None]).ravel())
        height, width = height + len(i), width + R.size
    where, extra = (np.concatenate(rows), np.concatenate(members)), np.zeros(width - len(u))
    eq = replace(
        eq,
        G=sparse.csc_array((np.append(G.data, np.ones(len(where[0]) - G.nnz)), where), shape=(height, width)),
        rising=np.append(eq.rising, extra),
        falling=np.append(eq.falling, extra),
        products=products,
        on_boundary=eq.on_boundary | chosen,
        factors=eq.factors + len(extra),
    )
    return eq, DoubleDouble(np.concatenate(values), np.append(w.low, extra))
