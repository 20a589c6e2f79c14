"""Takes the iterates of a run to the check as rays, whenever they have come nearer to being one."""

from __future__ import annotations

import math

from ipmcli.driver.incumbent import NEAR_RAY, RAYS, Incumbent
from ipmcli.methods.iterate import Iterate
from ipmcli.model.status import Status
from ipmcli.transform.chain import Chain

# A linear ray soon stands clear of its noise, which makes the check cheap, so it waits for this error.
# Another try needs a ray that is BETTER_RAY times better, or an embedding that much further on, squared.
LINEAR_RAY, BETTER_RAY = 1e-6, 30.0


class RayWatch:
    def __init__(self, incumbent: Incumbent, chain: Chain) -> None:
        self.incumbent, self.chain = incumbent, chain
        self.saw_descent = False  # an improving ray of the conic form, which the check refused
        self._tried = dict.fromkeys(RAYS, (math.inf, math.inf))  # each ray's error and τ/κ when last checked

    def examine(self, it: Iterate) -> None:
        """A ray of the whole problem is the simpler proof, but there may be one only on a face."""
        chain, collapse = self.chain, it.point.tau / (it.point.kappa or 1.0)
        near = LINEAR_RAY if chain.form.layout.linear == len(it.point.s) else NEAR_RAY
        for status, error in zip(RAYS, (it.infeasibility, it.unboundedness), strict=True):
            last_error, last_collapse = self._tried[status]
            is_nearer = error < last_error / BETTER_RAY or collapse < last_collapse / BETTER_RAY**2
            if error <= near and is_nearer:
                self._tried[status] = error, collapse
                if self.incumbent.offer(ray := chain.undo(status, it.point)):
                    return
                self.saw_descent |= ray.status == Status.DUAL_INFEASIBLE
                if (on_face := chain.undo_to_face(status, it.point)) and self.incumbent.offer(on_face):
                    return
