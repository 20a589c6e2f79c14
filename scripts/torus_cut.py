"""Writes the max-cut relaxation of a toroidal grid with random weights of 1 and -1, as an SDPA file.

Usage: python scripts/torus_cut.py [ROWS COLUMNS] > torus.dat-s    (default: 100 by 200)
"""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np


def torus_cut(rows: int, columns: int) -> Iterator[str]:
    """The lines of: minimise Σx with Diag(x) ⪰ L/4, for the Laplacian L. Each side has at least 3 nodes."""
    n = rows * columns
    grid = np.arange(n).reshape(rows, columns)
    tails, heads = np.tile(grid.ravel(), 2), np.append(np.roll(grid, 1, 0), np.roll(grid, 1, 1))
    weights = np.random.default_rng(0).choice([-1, 1], 2 * n)
    degrees = np.bincount(tails, weights) + np.bincount(heads, weights)
    yield from (f"* max-cut on a {rows} by {columns} torus", str(n), "1", str(n), " ".join("1" * n))
    for i, j, weight in zip(tails + 1, heads + 1, weights, strict=True):
        yield f"0 1 {min(i, j)} {max(i, j)} {-weight / 4}"
    yield from (f"0 1 {i} {i} {degree / 4}" for i, degree in enumerate(degrees, 1) if degree)
    yield from (f"{i} 1 {i} {i} 1" for i in range(1, n + 1))


if __name__ == "__main__":
    sides = sys.argv[1:] or ["100", "200"]
    if len(sides) != 2 or not all(side.isdecimal() and int(side) >= 3 for side in sides):
        sys.exit("give two whole numbers from 3, the rows and the columns of the grid")
    print(*torus_cut(*map(int, sides)), sep="\n")
