"""Functions with known minima."""

import numpy as np
from scipy import sparse

from ipmcli.smooth import Function


def separable(value, slope, curvature, scale=1.0):
    """Σ of one function on x > 0, with a sparse Hessian."""
    return Function(
        lambda x: scale * value(x).sum() if (x > 0).all() else np.inf,
        lambda x: scale * slope(x),
        lambda x: sparse.diags_array(scale * curvature(x)),
    )


def x_minus_log(scale=1.0):
    """Least at 1, and self-concordant exactly when the scale is 1 or more."""
    return separable(lambda x: x - np.log(x), lambda x: 1 - 1 / x, lambda x: x**-2, scale)


ENTROPY = separable(lambda x: x * np.log(x), lambda x: 1 + np.log(x), lambda x: 1 / x)
ENTROPY_BARRIER = separable(
    lambda x: (x - 1) * np.log(x), lambda x: np.log(x) + 1 - 1 / x, lambda x: 1 / x + x**-2
)


def quadratic(P, q, r=0.0):
    P, q = np.array(P, dtype=float), np.array(q, dtype=float)
    return Function(lambda x: x @ P @ x / 2 + q @ x + r, lambda x: P @ x + q, lambda x: P)


def linear(q, r=0.0):
    return quadratic(np.zeros((len(q), len(q))), q, r)


def disc(centre, radius):
    centre = np.array(centre, dtype=float)
    return quadratic(2 * np.eye(len(centre)), -2 * centre, centre @ centre - radius**2)


def violated(result):
    return {each.name for each in result.theory if each.violations}
