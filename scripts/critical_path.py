"""Prints each model's critical path as a share of a factorisation, and the speed-up that this allows.

Usage: python scripts/critical_path.py MODEL...
A panel must wait for its children. It then takes their updates and is factored, on one thread. All its other
updates can be made while it waits.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

import ipmcli
from ipmcli.cones import Product
from ipmcli.linalg import Analysis
from ipmcli.newton.sparse.system import SparseSystem
from ipmcli.transform.chain import Chain


def shares(analysis: Analysis) -> tuple[float, float]:
    """The critical path's share of the operations, and the operations."""
    first, start, rows = analysis.first, analysis.start, analysis.rows
    width, below = np.diff(first).astype(float), np.diff(start).astype(float)
    own = width * width * (below + width / 3)
    total, ready = float((own + width * below * below).sum()), np.zeros(len(width))
    parents = np.searchsorted(first, rows[start[:-1]], side="right") - 1
    for k in np.flatnonzero(below).tolist():
        inside = np.searchsorted(rows[start[k] : start[k + 1]], first[parents[k] + 1])
        update = width[k] * inside * (2 * below[k] - inside)
        ready[parents[k]] = max(ready[parents[k]], ready[k] + own[k] + update)
    return float((ready + own).max()) / total, total


if __name__ == "__main__":
    print("| Model | GFLOP | Critical path | Speed-up on 8 | on 32 |\n|---|--:|--:|--:|--:|")
    for path in sys.argv[1:]:
        form = Chain(ipmcli.read(path), reduce=True).form
        share, flops = shares(SparseSystem(form, Product(form.layout), lambda: None).analysis)
        brent = " | ".join(f"{1 / (share + (1 - share) / cores):.1f}" for cores in (8, 32))
        print(f"| {Path(path).name.partition('.')[0][:20]} | {flops / 1e9:.2g} | {share:.1%} | {brent} |")
