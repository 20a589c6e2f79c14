"""Keeps a residual from falling far ahead of the gap.

Where one side has no interior, the other side's variables grow like μ over its residual, until rounding in
them spoils the answer. So a residual that is ahead of the gap only keeps pace with it.
"""

from __future__ import annotations

from ipmcli.methods.iterate import Iterate

PRIMAL, DUAL = 0, 1
LEAD = 1e-2  # a residual is ahead once it has fallen this much further than the gap since the start
HARMLESS = 0.1  # or a dual residual is once it can move the objective by only this share of the gap


class Pacing:
    """For one run, from its first iterate."""

    def __init__(self, first: Iterate, dominant: bool) -> None:
        """After a `dominant` start, how far the dual residual has fallen says little."""
        self._norms, self._gap = (first.primal_norm, first.dual_norm), first.sz
        self._dominant, self._released = dominant, [False, False]

    def release(self, side: int) -> None:
        """From now on, this side's residual is removed as fast as the steps allow."""
        self._released[side] = True

    def ahead(self, it: Iterate) -> tuple[bool, bool]:
        """Whether the primal residual, and the dual one, should wait."""
        primal = it.primal_norm * self._gap < LEAD * self._norms[PRIMAL] * it.sz
        if self._dominant:
            dual = it.dual_norm * it.x_norm < HARMLESS * it.sz
        else:
            dual = it.dual_norm * self._gap < LEAD * self._norms[DUAL] * it.sz
        return primal and not self._released[PRIMAL], dual and not self._released[DUAL]
