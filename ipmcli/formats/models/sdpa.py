"""The SDPA format, sparse or dense: minimise c'x subject to Σ xⱼFⱼ - F₀ ⪰ 0."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ipmcli.formats.models.digits import Digits
from ipmcli.formats.models.stacking import above, beside, filled, with_identity
from ipmcli.formats.solutions.sdpa import braces
from ipmcli.formats.text import lines, one_line
from ipmcli.model.structure.triangles import SdpaBlocks
from readers.errors import InputError
from readers.exact.values import Matrix, finite, moved, with_data
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, matrix_order
from readers.scanning.records import compress

DENSE_LIMIT = 100_000_000  # numbers in a dense file, which then takes 200 MB even if all are zero

# A block is its signed size and the triplets (entry of the block, row of the affine map, coefficient).
_Block = tuple[int, Indices, Indices, Vector]


def text(problem: Problem, digits: Digits, notes: list[str], dense: bool) -> Iterator[str]:
    if problem.maximize:
        raise InputError("SDPA cannot hold a maximisation; CBF can")
    c, sizes, F = _matrix_inequality(problem, notes)
    blocks = SdpaBlocks(sizes)
    if dense and F.shape[1] * 2 * F.shape[0] > DENSE_LIMIT:
        raise InputError("the model is too large for the dense SDPA format: name the file .dat-s")
    if problem.name:
        yield f"* {one_line(problem.name)[:60]}\n"
    yield f"{len(c)}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n{' '.join(digits.each(c))}\n"
    if dense:
        for k in range(F.shape[1]):
            own, words = slice(F.indptr[k], F.indptr[k + 1]), np.zeros(F.shape[0], object)
            words[F.indices[own]] = digits.each(F.data[own])
            yield from ("{\n", *braces(blocks, words), "}\n")
    else:
        entries = moved(sparse.coo_array, F)
        block, i, j = blocks.entry(entries.row.astype(np.int64))
        yield from lines("%d %d %d %d %s\n", entries.col, block + 1, i + 1, j + 1, digits.each(entries.data))
    if len(problem.integers):
        yield "*INTEGER\n"
        yield from lines("*%d\n", problem.integers + 1)


def _matrix_inequality(problem: Problem, notes: list[str]) -> tuple[Vector, list[int], sparse.csc_array]:
    """c, the block sizes, and the matrix whose columns are F₀, F₁, ..., laid out as in `SdpaBlocks`."""
    if problem.blocks and not problem.constant and not finite(np.append(problem.lower, problem.upper)).any():
        return problem.c, list(problem.blocks), _with_offsets(problem.row_lower, problem.A)

    # Rows and columns alike: lower ≤ Mx ≤ upper.
    c, M = problem.c, with_identity(problem.A)
    lower = np.concatenate([problem.row_lower, problem.lower])
    upper = np.concatenate([problem.row_upper, problem.upper])
    height = len(problem.row_lower)
    linear = ~np.concatenate([problem.row_cones.mask(height), problem.column_cones.mask(len(c))])
    blocks = [*_cone_blocks(problem.row_cones, 0), *_cone_blocks(problem.column_cones, height)]
    if any(
        (cones.kind != ConeKind.SEMIDEFINITE).any() for cones in (problem.row_cones, problem.column_cones)
    ):
        notes.append("SDPA has no second-order cones: they became arrow-shaped semidefinite blocks")
    if (lower == upper).any():
        notes.append("SDPA has no equations: each became two inequalities, so the model has no interior")
    has_limits = (linear & (finite(lower) | finite(upper))).any()
    if problem.constant or not len(c) or not (blocks or has_limits):  # a file needs a variable and a block
        notes.append("an added last variable, which is 1 at the optimum, carries the objective's constant")
        c, one = np.append(c, problem.constant), filled(sparse.eye_array(1, format="csr"), 1)
        M = moved(lambda *parts: sparse.block_diag(parts, format="csr"), M, one)
        lower = np.append(lower, 1 if problem.constant >= 0 else -np.inf)
        upper = np.append(upper, 1 if problem.constant <= 0 else np.inf)
        linear = np.append(linear, True)

    # Every entry of a block is a multiple of a row of Mx - lower or of upper - Mx.
    capped = _with_offsets(upper, M)
    affine = above(_with_offsets(lower, M), with_data(capped, -capped.data))
    scalars = np.flatnonzero(np.concatenate([linear & finite(lower), finite(upper)]))
    if len(scalars):
        blocks.append((-len(scalars), np.arange(len(scalars)), scalars, np.ones(len(scalars))))
    sizes, entries, sources, values = zip(*blocks, strict=True)
    layout = SdpaBlocks(sizes)
    rows = np.concatenate([start + entry for start, entry in zip(layout.start, entries, strict=True)])
    chosen = moved(lambda M: M[np.concatenate(sources)].tocoo(), affine)
    data = chosen.data * np.concatenate(values).astype(int).astype(object)[chosen.row]
    return c, list(sizes), compress(data, rows[chosen.row], chosen.col, (layout.length.sum(), len(c) + 1))


def _with_offsets(offsets: Vector, M: Matrix) -> Matrix:
    rows = np.flatnonzero(finite(offsets) & (offsets != 0))
    first = compress(offsets[rows], rows, np.zeros_like(rows), (len(offsets), 1))
    return beside(first, moved(sparse.csc_array, M))


def _cone_blocks(cones: Cones, shift: int) -> Iterator[_Block]:
    for kind, start, size in zip(cones.kind, cones.start + shift, cones.size.tolist(), strict=True):
        if kind == ConeKind.SEMIDEFINITE:
            yield matrix_order(size), np.arange(size), start + np.arange(size), np.ones(size)
        elif kind == ConeKind.SECOND_ORDER:  # u₁ ≥ ‖w‖ exactly when [u₁ w'; w u₁I] ⪰ 0
            yield _arrow(1.0, start, start, start + np.arange(1, size))
        elif kind == ConeKind.ROTATED:  # 2u₁u₂ ≥ ‖w‖² exactly when [2u₁ w'; w u₂I] ⪰ 0
            yield _arrow(2.0, start, start + 1, start + np.arange(2, size))
        else:
            raise InputError("SDPA cannot hold exponential or power cones; CBF can")


def _arrow(factor: float, corner: int, diagonal: int, edge: Indices) -> _Block:
    order = 1 + max(len(edge), diagonal != corner)
    i = np.arange(1, order)
    first = i * (i + 1) // 2
    entries = np.concatenate([[0], first + i, first[: len(edge)]])
    sources = np.concatenate([[corner], np.full(len(i), diagonal), edge])
    return int(order), entries, sources, np.concatenate([[factor], np.ones(len(entries) - 1)])
