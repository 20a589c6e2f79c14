"""The SDPA format, sparse or dense: minimise c'x subject to Σ xⱼFⱼ - F₀ ⪰ 0."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ipmcli.formats.solutions.sdpa import braces
from ipmcli.formats.text import lines, one_line
from ipmcli.model.indexing import SdpaBlocks
from readers.errors import InputError
from readers.problem import ConeKind, Cones, Indices, Problem, Vector, matrix_order

DENSE_LIMIT = 100_000_000  # numbers in a dense file, which then takes 200 MB even if all are zero

# A block is its signed size and the triplets (entry of the block, row of the affine map, coefficient).
_Block = tuple[int, Indices, Indices, Vector]


def text(problem: Problem, notes: list[str], dense: bool) -> Iterator[str]:
    if problem.maximize:
        raise InputError("SDPA cannot hold a maximisation; CBF can")
    c, sizes, F = _matrix_inequality(problem, notes)
    blocks = SdpaBlocks(sizes)
    if dense and F.shape[1] * 2 * F.shape[0] > DENSE_LIMIT:
        raise InputError("the model is too large for the dense SDPA format: name the file .dat-s")
    if problem.name:
        yield f"* {one_line(problem.name)[:60]}\n"
    yield f"{len(c)}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n{' '.join(map(repr, c.tolist()))}\n"
    if dense:
        for k in range(F.shape[1]):
            yield from ("{\n", *braces(blocks, F[:, [k]].toarray().ravel()), "}\n")
    else:
        entries = F.tocoo()
        block, i, j = blocks.entry(entries.row.astype(np.int64))
        yield from lines("%d %d %d %d %r\n", entries.col, block + 1, i + 1, j + 1, entries.data)
    if len(problem.integers):
        yield "*INTEGER\n"
        yield from lines("*%d\n", problem.integers + 1)


def _matrix_inequality(problem: Problem, notes: list[str]) -> tuple[Vector, list[int], sparse.csc_array]:
    """c, the block sizes, and the matrix whose columns are F₀, F₁, ..., laid out as in `SdpaBlocks`."""
    if problem.blocks and not problem.constant and np.isinf([problem.lower, problem.upper]).all():
        return problem.c, list(problem.blocks), _with_offsets(problem.row_lower, problem.A)

    # Rows and columns alike: lower ≤ Mx ≤ upper.
    c, M = problem.c, sparse.vstack([problem.A, sparse.eye_array(len(problem.c))], format="csr")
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
    has_limits = (linear & (np.isfinite(lower) | np.isfinite(upper))).any()
    if problem.constant or not len(c) or not (blocks or has_limits):  # a file needs a variable and a block
        notes.append("an added last variable, which is 1 at the optimum, carries the objective's constant")
        c, M = np.append(c, problem.constant), sparse.block_diag([M, sparse.eye_array(1)], format="csr")
        lower = np.append(lower, 1.0 if problem.constant >= 0 else -np.inf)
        upper = np.append(upper, 1.0 if problem.constant <= 0 else np.inf)
        linear = np.append(linear, True)

    # Every entry of a block combines rows of Mx - lower and upper - Mx.
    affine = sparse.vstack([_with_offsets(lower, M), -_with_offsets(upper, M)], format="csr")
    scalars = np.flatnonzero(np.concatenate([linear & np.isfinite(lower), np.isfinite(upper)]))
    if len(scalars):
        blocks.append((-len(scalars), np.arange(len(scalars)), scalars, np.ones(len(scalars))))
    sizes, entries, sources, values = zip(*blocks, strict=True)
    layout = SdpaBlocks(sizes)
    rows = np.concatenate([start + entry for start, entry in zip(layout.start, entries, strict=True)])
    shape = (layout.length.sum(), affine.shape[0])
    F = (sparse.csr_array((np.concatenate(values), (rows, np.concatenate(sources))), shape) @ affine).tocsc()
    F.eliminate_zeros()
    F.sort_indices()
    return c, list(sizes), F


def _with_offsets(offsets: Vector, M: sparse.sparray) -> sparse.csc_array:
    first = sparse.csc_array(np.where(np.isfinite(offsets), offsets, 0.0)[:, None])
    return sparse.hstack([first, M.tocsc()], format="csc")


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
