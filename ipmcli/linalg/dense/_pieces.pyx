"""BLAS and LAPACK on square column-major matrices. Large ones go in pieces, with a `poll` before each.

A thread that may not poll passes None.
"""

from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.linalg._blas cimport gemm

cdef enum:
    POLLED = 200  # the least order whose work dwarfs a poll
    WHOLE = 2000  # the largest order for one call, which then takes some tenths of a second
    PANEL = 384  # about the depth into which BLAS cuts a product anyway


cdef int piece(int n, poll) except -1 nogil:
    if n >= POLLED and poll is not None:
        with gil:
            poll()
    return PANEL if n > WHOLE else n


cdef inline double* at(const double* M, Py_ssize_t n, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return <double*>M + j * n + i


cdef int multiply(int rows, int n, char a_form, char b_form, const double* A, const double* B, double* out,
                  poll) except -1 nogil:
    """The first rows of the product."""
    cdef int k = 0, depth
    while k < n:
        depth = min(piece(n, poll), n - k)
        gemm(a_form, b_form, rows, n, depth, 1, at(A, n, 0, k) if a_form == b"N" else at(A, n, k, 0), n,
             at(B, n, k, 0) if b_form == b"N" else at(B, n, 0, k), n, k > 0, out, n)
        k += depth
    return 0


cdef int factor_upper(int n, double* U, poll) except -1 nogil:
    """As dpotrf. Returns whether the matrix was definite."""
    cdef int j = 0, width, rest, info
    cdef double one = 1, minus_one = -1
    while j < n:
        width = min(piece(n, poll), n - j)
        rest = n - j - width
        lapack.dpotrf(b"U", &width, at(U, n, j, j), &n, &info)
        if info:
            return False
        if rest:
            blas.dtrsm(b"L", b"U", b"T", b"N", &width, &rest, &one, at(U, n, j, j), &n,
                       at(U, n, j, j + width), &n)
            blas.dsyrk(b"U", b"T", &rest, &width, &minus_one, at(U, n, j, j + width), &n, &one,
                       at(U, n, j + width, j + width), &n)
        j += width
    return True


cdef int invert_upper(int n, double* U, poll) except -1 nogil:
    """As dpotri: U⁻¹, and then U⁻¹U⁻ᵀ. Returns whether U was regular."""
    cdef int panel, j, width, info
    cdef double one = 1, minus_one = -1
    if piece(n, poll) == n:
        lapack.dpotri(b"U", &n, U, &n, &info)
        return info == 0
    for panel in range((n + PANEL - 1) // PANEL):
        j = panel * PANEL
        width = min(piece(n, poll), n - j)
        lapack.dtrtri(b"U", b"N", &width, at(U, n, j, j), &n, &info)
        if info:
            return False
        blas.dtrmm(b"L", b"U", b"N", b"N", &j, &width, &one, U, &n, at(U, n, 0, j), &n)
        blas.dtrmm(b"R", b"U", b"N", b"N", &j, &width, &minus_one, at(U, n, j, j), &n, at(U, n, 0, j), &n)
    for panel in range((n + PANEL - 1) // PANEL):
        j = panel * PANEL
        width = min(piece(n, poll), n - j)
        blas.dsyrk(b"U", b"N", &j, &width, &one, at(U, n, 0, j), &n, &one, U, &n)
        blas.dtrmm(b"R", b"U", b"T", b"N", &j, &width, &one, at(U, n, j, j), &n, at(U, n, 0, j), &n)
        lapack.dlauum(b"U", &width, at(U, n, j, j), &n, &info)
    return True
