"""Dense loops for blocks too small or too scattered for BLAS. The instruction set is chosen at run time."""

cdef extern from *:
    """
    #include <string.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__clang__)
    #define CLONED __attribute__((target_clones("arch=x86-64-v3", "default"), unused))
    #elif defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define CLONED __attribute__((target_clones("fma", "default"), unused))
    #else
    #define CLONED
    #endif
    #ifdef __GNUC__
    typedef double Four __attribute__((vector_size(32)));
    #define LANE(v, i) (v)[i]
    #define ADD_PRODUCT(sum, a, b) ((sum) += (a) * (b))
    #define ADD_MULTIPLE(sum, a, x) ((sum) += (a) * (x))
    #define prefetch(p) __builtin_prefetch(p)
    #else
    typedef struct { double lane[4]; } Four;
    #define LANE(v, i) (v).lane[i]
    #define ADD_PRODUCT(sum, a, b) for (int q = 0; q < 4; q++) LANE(sum, q) += LANE(a, q) * LANE(b, q)
    #define ADD_MULTIPLE(sum, a, x) for (int q = 0; q < 4; q++) LANE(sum, q) += LANE(a, q) * (x)
    #define prefetch(p)
    #endif
    #define LOAD(v, p) memcpy(&(v), p, sizeof(Four))
    #define TOTAL(v) ((LANE(v, 0) + LANE(v, 1)) + (LANE(v, 2) + LANE(v, 3)))

    CLONED static void subtract_columns(int m, int k, const double* a, Py_ssize_t stride, const double* x,
                                        double* __restrict y) {
        int j = 0;
        for (; j + 4 <= k; j += 4, a += 4 * stride) {
            double p = x[j], q = x[j + 1], r = x[j + 2], s = x[j + 3];
            for (Py_ssize_t i = 0; i < m; i++)
                y[i] -= (p * a[i] + q * a[i + stride]) + (r * a[i + 2 * stride] + s * a[i + 3 * stride]);
        }
        for (; j < k; j++, a += stride)
            for (Py_ssize_t i = 0; i < m; i++) y[i] -= x[j] * a[i];
    }

    CLONED static void subtract_dots(int m, int k, const double* a, Py_ssize_t stride, const double* y,
                                     double* x) {
        for (int j = 0; j < k; j += 4, a += 4 * stride) {
            const double *b = j + 1 < k ? a + stride : a, *c = j + 2 < k ? b + stride : a;
            const double *d = j + 3 < k ? c + stride : a;
            Four p = {0}, q = {0}, r = {0}, s = {0}, u, v;
            Py_ssize_t i = 0;
            for (; i + 4 <= m; i += 4) {
                LOAD(v, y + i);
                LOAD(u, a + i); ADD_PRODUCT(p, u, v);
                LOAD(u, b + i); ADD_PRODUCT(q, u, v);
                LOAD(u, c + i); ADD_PRODUCT(r, u, v);
                LOAD(u, d + i); ADD_PRODUCT(s, u, v);
            }
            double e = TOTAL(p), f = TOTAL(q), g = TOTAL(r), h = TOTAL(s);
            for (; i < m; i++) { e += a[i] * y[i]; f += b[i] * y[i]; g += c[i] * y[i]; h += d[i] * y[i]; }
            x[j] -= e;
            if (j + 1 < k) x[j + 1] -= f;
            if (j + 2 < k) x[j + 2] -= g;
            if (j + 3 < k) x[j + 3] -= h;
        }
    }
    """
    void prefetch(const void* place) noexcept nogil
    # For a column-major A of m rows and k columns: y -= Ax, and x -= Aᵀy.
    void subtract_columns(int m, int k, const double* a, Py_ssize_t stride, const double* x,
                          double* y) noexcept nogil
    void subtract_dots(int m, int k, const double* a, Py_ssize_t stride, const double* y,
                       double* x) noexcept nogil
