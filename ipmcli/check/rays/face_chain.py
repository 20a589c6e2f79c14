"""Proofs that need a chain of facial reductions, because no single ray exists.

A *step* is a ray with no gain. It proves that every feasible point, or for the dual every feasible dual
point, has zeros where the step has not. Those members then constrain no later step, nor the final ray.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ipmcli.check.rays.equations import RayEquations
from ipmcli.check.rays.existence import Candidate
from ipmcli.model.structure.cones import dual_cones
from ipmcli.model.structure.faces import CANCELLED, Faces
from readers.problem import Mask


def vanishing_members(equations: RayEquations, steps: sparse.csr_array) -> Mask | None:
    """The members whose counterparts the steps prove zero, or None if one of them is no step."""
    length, image = equations.G.shape[1], equations.images
    faces, sizes = Faces(dual_cones(equations.cones), length), abs(equations.G[:, : image.start])
    zero, in_cones = np.zeros(length, dtype=bool), faces.owner >= 0
    for k in range(steps.shape[0]):
        step = steps[[k]].toarray()[0]
        with np.errstate(all="ignore"):
            whole = Candidate(equations, equations.complete(step, np.zeros(length - image.stop)))
            w = whole.u
            w[image] *= np.abs(w[image]) > CANCELLED * (sizes @ np.abs(step))
            if whole.out_of_range.any():
                return None
        new = (w != 0) & ~zero
        wrong = np.where(in_cones, ~(faces.sign * w > 0), equations.forbidden(w))
        gains = (w != 0) & (equations.prices(w) != 0) & (new | in_cones)
        if (new & wrong).any() or gains.any() or w[equations.products.first].any():
            return None
        zero = faces.closure(zero | new)[0]
    return zero & in_cones
