"""Dense Cholesky in wide panels. It threads better than OpenBLAS's own, and can be stopped between them."""

from scipy.linalg cimport cython_blas as blas
from scipy.linalg cimport cython_lapack as lapack

from ipmcli.linalg._blas cimport gemm

cdef enum:
    PANEL = 384  # columns: wide enough for dsyrk to run at full speed
    BASE = 48  # columns, which LAPACK factors by itself


cdef bint factor_panel(double* panel, int width, int height, int stride) noexcept:
    """Halves the columns until they are few, so that most work is matrix products."""
    cdef int left = width // 2, below = height - width, info
    cdef double one = 1
    cdef double* rest = panel + <Py_ssize_t>left * stride + left
    if width <= BASE:
        lapack.dpotrf(b"L", &width, panel, &stride, &info)
        if info == 0:
            blas.dtrsm(b"R", b"L", b"T", b"N", &below, &width, &one, panel, &stride, panel + width, &stride)
        return info == 0
    if not factor_panel(panel, left, height, stride):
        return False
    gemm(b"N", b"T", height - left, width - left, left, -1, panel + left, stride, panel + left, stride,
         1, rest, stride)
    return factor_panel(rest, width - left, height - left, stride)


def cholesky(double[::1, :] M, poll):
    """Overwrite the lower triangle with its factor, and spoil the upper. False unless M is definite."""
    cdef int n = M.shape[0], j, width, rest
    cdef double one = 1, minus_one = -1
    for j in range(0, n, PANEL):
        poll()
        width = min(PANEL, n - j)
        rest = n - j - width
        if not factor_panel(&M[j, j], width, n - j, n):
            return False
        if rest:
            blas.dsyrk(b"L", b"N", &rest, &width, &minus_one, &M[j + width, j], &n, &one,
                       &M[j + width, j + width], &n)
    return True
