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

    CLONED static void subtract_product(int m, int n, int k, const double* a, Py_ssize_t stride,
                                        const double* b, int pitch, const int* local, double* c,
                                        Py_ssize_t height) {
        for (int i = 0; i < m; i += 8) {  /* tiles of 8 by 4, summed in registers */
            int rows = m - i < 8 ? m - i : 8, gapless = rows == 8 && local[i + 7] - local[i] == 7;
            for (int j = 0; j < n && j < i + 8; j += 4) {
                Four s0 = {0}, s1 = {0}, s2 = {0}, s3 = {0}, s4 = {0}, s5 = {0}, s6 = {0}, s7 = {0}, u, v;
                const double *p = a + i, *w = b + j;
                for (int l = 0; l < k; l++, p += stride, w += pitch) {
                    LOAD(u, p); LOAD(v, p + 4);
                    ADD_MULTIPLE(s0, u, w[0]); ADD_MULTIPLE(s1, v, w[0]);
                    ADD_MULTIPLE(s2, u, w[1]); ADD_MULTIPLE(s3, v, w[1]);
                    ADD_MULTIPLE(s4, u, w[2]); ADD_MULTIPLE(s5, v, w[2]);
                    ADD_MULTIPLE(s6, u, w[3]); ADD_MULTIPLE(s7, v, w[3]);
                }
                union { Four sums[8]; double entries[32]; } tile = {{s0, s1, s2, s3, s4, s5, s6, s7}};
                for (int l = 0; l < 4 && j + l < n; l++) {
                    double* column = c + local[j + l] * height;
                    if (gapless) {
                        column += local[i];
                        LOAD(u, column); LOAD(v, column + 4);
                        ADD_MULTIPLE(u, tile.sums[2 * l], -1.0); ADD_MULTIPLE(v, tile.sums[2 * l + 1], -1.0);
                        memcpy(column, &u, sizeof u); memcpy(column + 4, &v, sizeof v);
                    } else
                        for (int r = 0; r < rows; r++) column[local[i + r]] -= tile.entries[8 * l + r];
                }
            }
        }
    }

    CLONED static void combine_strips(int count, const int* which, const double* weight, const double* strips,
                                      double* out) {
        Four sums[8] = {{0}}, u;
        for (int k = 0; k < count; k++)
            for (int l = 0; l < 8; l++) {
                LOAD(u, strips + 32 * (Py_ssize_t)which[k] + 4 * l);
                ADD_MULTIPLE(sums[l], u, weight[k]);
            }
        memcpy(out, sums, sizeof sums);
    }
    """
    # The weighted sum of some rows of a matrix with 32 columns.
    void combine_strips(int count, const int* which, const double* weight, const double* strips,
                        double* out) noexcept nogil
    void prefetch(const void* place) noexcept nogil
    # For a column-major A of m rows and k columns: y -= Ax, and x -= Aᵀy.
    void subtract_columns(int m, int k, const double* a, Py_ssize_t stride, const double* x,
                          double* y) noexcept nogil
    void subtract_dots(int m, int k, const double* a, Py_ssize_t stride, const double* y,
                       double* x) noexcept nogil
    # C[local[i], local[j]] -= (ABᵀ)[i, j] for j ≤ i, and perhaps above the diagonal. B is n by k, with the
    # stride `pitch`. Up to 7 numbers past the end of A's columns, and 3 past B's, are read and ignored.
    void subtract_product(int m, int n, int k, const double* a, Py_ssize_t stride, const double* b, int pitch,
                          const int* local, double* c, Py_ssize_t height) noexcept nogil
