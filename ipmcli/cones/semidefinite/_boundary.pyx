"""The step from a definite matrix to the boundary of the semidefinite cone."""

from libc.math cimport NAN, fabs, sqrt
from libc.string cimport memcpy
from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.cones.semidefinite._packing cimport triangle, unpack_upper
from ipmcli.cones.semidefinite._sparse_slack cimport SparseSlack
from ipmcli.linalg._blas cimport dot, gemv
from ipmcli.linalg.dense._pieces cimport piece

cdef enum:
    EXACT_ORDER = 24  # larger blocks use Lanczos
    POLLED_ORDER = 1000  # from here on, one step takes milliseconds

ctypedef double complex Complex


cdef double least_exact(Line line, double step) noexcept nogil:
    """Zero if the step stays inside. Most small blocks do not bind, which a Cholesky factor shows cheaply."""
    cdef int n = line.n, h = line.half, one = 1, size = 3 * n, info, i
    cdef double* D = line.matrix
    cdef double* work = line.work
    for i in range(triangle(n)):
        work[i] = line.u[i] + step * line.du[i]
    unpack_upper(n, h, work, D)
    if h == n:
        lapack.dpotrf(b"U", &n, D, &n, &info)
    else:
        lapack.zpotrf(b"U", &h, <Complex*>D, &h, &info)
    if not info:
        return 0
    unpack_upper(n, h, line.du, D)
    if h == n:
        lapack.dsygst(&one, b"U", &n, D, &n, <double*>line.root, &n, &info)
        lapack.dsyev(b"N", b"U", &n, D, &n, work, work + n, &size, &info)
    else:
        lapack.zhegst(&one, b"U", &h, <Complex*>D, &h, <Complex*>line.root, &h, &info)
        lapack.zheev(b"N", b"U", &h, <Complex*>D, &h, work, <Complex*>(work + 4 * n), &size, work + n, &info)
    return NAN if info else work[0]


cdef void whiten(Line line, double* x, double* out) noexcept nogil:
    """out = R⁻ᴴ·ΔU·R⁻¹x, spoiling x. Complex vectors are pairs of numbers, which is all that Lanczos sees."""
    cdef int n = line.half, one = 1
    cdef double[2] unit = [1, 0], zero = [0, 0]
    if n == line.n:
        blas.dtrsv(b"U", b"N", b"N", &n, <double*>line.root, &n, x, &one)
        blas.dsymv(b"U", &n, unit, line.matrix, &n, x, &one, zero, out, &one)
        blas.dtrsv(b"U", b"T", b"N", &n, <double*>line.root, &n, out, &one)
    else:
        blas.ztrsv(b"U", b"N", b"N", &n, <Complex*>line.root, &n, <Complex*>x, &one)
        blas.zhemv(b"U", &n, <Complex*>unit, <Complex*>line.matrix, &n, <Complex*>x, &one, <Complex*>zero,
                   <Complex*>out, &one)
        blas.ztrsv(b"U", b"C", b"N", &n, <Complex*>line.root, &n, <Complex*>out, &one)


cdef double least_lanczos(Line line, SparseSlack slack, double matters, double accuracy,
                          poll) except? -1 nogil:
    """The least eigenvalue of R⁻ᴴ·ΔU·R⁻¹, to `accuracy` relative to the larger of itself and `matters`."""
    cdef double[LANCZOS_STEPS] diagonal, beside, values, scratch, shares
    cdef double* image = line.work
    cdef double* basis = line.work + line.n
    cdef double* following
    cdef double least = 0, earlier = 0, length
    cdef unsigned int state = 12345
    cdef int n = line.n, _, i, k, size, info
    for i in range(n):  # a fixed pseudo-random start keeps runs repeatable
        state = state * 1664525u + 1013904223u
        basis[i] = state / 4294967296.0 - 0.5
    length = sqrt(dot(n, basis, basis))
    for k in range(min(n, LANCZOS_STEPS)):
        if n >= POLLED_ORDER:
            piece(n, poll)
        following, size = basis + (k + 1) * n, k + 1
        for i in range(n):
            basis[k * n + i] /= length
        memcpy(image, basis + k * n, n * sizeof(double))
        if slack is None:
            whiten(line, image, following)
        else:
            slack.whiten(image, following)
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
        if info:
            return NAN
        earlier, least = least, values[0]
        if not length > 1e-9 * matters:
            return least
        if k >= 6 and earlier - least < accuracy * max(matters, fabs(least)):
            break
    return least - max(earlier - least, 0.0)  # Ritz values approach from above


cdef int shorten(double* step, Line line, SparseSlack slack, double accuracy, poll) except -1 nogil:
    """Cuts the step back to the boundary. A `slack` stands in for the root. False if LAPACK fails."""
    cdef double least
    if line.n <= EXACT_ORDER:
        least = least_exact(line, step[0])
    else:
        if slack is None:
            unpack_upper(line.n, line.half, line.du, line.matrix)
        else:
            slack.load(line.du)
        least = least_lanczos(line, slack, 1 / step[0], accuracy, poll)
    if least * step[0] < -1:
        step[0] = -1 / least
    return least == least
