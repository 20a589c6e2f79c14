"""The step from a definite matrix to the boundary of the semidefinite cone."""

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones._packing cimport unpack_upper
from ipmcli.linalg._blas cimport dot, gemv

cdef enum:
    EXACT_ORDER = 24  # larger blocks use Lanczos
    LANCZOS_STEPS = 60
    POLLED_ORDER = 1000  # from here on, one step takes milliseconds


cdef int require(int info) except -1:
    if info:
        raise FloatingPointError("the eigenvalues of a semidefinite block did not converge")
    return 0


cdef double least_exact(int n, const double* root, double* D, double* work) except? -1:
    cdef int one = 1, info, size = 3 * n
    lapack.dsygst(&one, b"U", &n, D, &n, <double*>root, &n, &info)
    require(info)
    lapack.dsyev(b"N", b"U", &n, D, &n, work, work + n, &size, &info)
    require(info)
    return work[0]


cdef double least_lanczos(int n, const double* root, const double* D, double* work, double matters,
                          double accuracy, poll) except? -1:
    """The least eigenvalue of R⁻ᵀDR⁻¹, to `accuracy` relative to the larger of itself and `matters`."""
    cdef double[LANCZOS_STEPS] diagonal, beside, values, scratch, shares
    cdef double* image = work
    cdef double* basis = work + n
    cdef double* following
    cdef double unit = 1, zero = 0, least = 0, earlier = 0, length
    cdef unsigned int state = 12345
    cdef int _, i, k, size, info, one = 1
    for i in range(n):  # a fixed pseudo-random start keeps runs repeatable
        state = state * 1664525u + 1013904223u
        basis[i] = state / 4294967296.0 - 0.5
    length = sqrt(dot(n, basis, basis))
    for k in range(min(n, LANCZOS_STEPS)):
        if n >= POLLED_ORDER:
            poll()
        following, size = basis + (k + 1) * n, k + 1
        for i in range(n):
            basis[k * n + i] /= length
        memcpy(image, basis + k * n, n * sizeof(double))
        blas.dtrsv(b"U", b"N", b"N", &n, <double*>root, &n, image, &one)
        blas.dsymv(b"U", &n, &unit, <double*>D, &n, image, &one, &zero, following, &one)
        blas.dtrsv(b"U", b"T", b"N", &n, <double*>root, &n, following, &one)
        diagonal[k] = 0
        for _ in range(2):
            gemv(b"T", n, size, 1, basis, n, following, 0, shares)
            gemv(b"N", n, size, -1, basis, n, shares, 1, following)
            diagonal[k] += shares[k]
        beside[k] = length = sqrt(dot(n, following, following))
        if k % 2 and length > 1e-9 * matters and size < min(n, LANCZOS_STEPS):
            continue
        memcpy(values, diagonal, size * sizeof(double))
        memcpy(scratch, beside, size * sizeof(double))
        lapack.dsterf(&size, values, scratch, &info)
        require(info)
        earlier, least = least, values[0]
        if not length > 1e-9 * matters:
            return least
        if k >= 6 and earlier - least < accuracy * max(matters, fabs(least)):
            break
    return least - max(earlier - least, 0.0)  # Ritz values approach from above


def max_step(const int64_t[::1] orders, const double[::1] u, const double[::1] roots, const double[::1] du,
             double limit, double accuracy, double[::1] matrix, poll):
    """For blocks U = RᵀR with the upper factors R in `roots`; `matrix` is scratch space."""
    cdef double[::1] work = np.empty((LANCZOS_STEPS + 2) * np.max(orders))
    cdef Py_ssize_t k, i, packed = 0, square = 0
    cdef int n, info
    cdef double least
    for k in range(orders.shape[0]):
        n, least = <int>orders[k], 0
        if n <= EXACT_ORDER:  # most small blocks do not bind, which a Cholesky factor shows cheaply
            for i in range(n * (n + 1) // 2):
                work[i] = u[packed + i] + limit * du[packed + i]
            unpack_upper(n, &work[0], &matrix[0])
            lapack.dpotrf(b"U", &n, &matrix[0], &n, &info)
            if info:
                unpack_upper(n, &du[packed], &matrix[0])
                least = least_exact(n, &roots[square], &matrix[0], &work[0])
        else:
            unpack_upper(n, &du[packed], &matrix[0])
            least = least_lanczos(n, &roots[square], &matrix[0], &work[0], 1 / limit, accuracy, poll)
        if least * limit < -1:
            limit = -1 / least
        packed += orders[k] * (n + 1) // 2
        square += orders[k] * n
    return limit
