"""Sums of short rows that stay in registers, compiled for each width of vector and chosen at run time."""

cdef extern from *:
    r"""
    /* In a body, `Lanes` is a vector of doubles, and EIGHT of them hold eight numbers. */
    #define EIGHT ((int)(64 / sizeof(Lanes)))
    #ifdef __GNUC__
    #define AT_WIDTH(width, name, parameters, ...) static inline void name parameters { \
        typedef double Lanes __attribute__((vector_size(8 * width), aligned(8), may_alias)); __VA_ARGS__ }
    #else
    #define AT_WIDTH(width, name, parameters, ...) static void name parameters { \
        typedef double Lanes; __VA_ARGS__ }
    #endif
    #if defined(__GNUC__) && defined(__x86_64__)
    #define AT_EVERY_WIDTH(name, parameters, arguments, ...) \
        __attribute__((target("avx512f,fma"))) AT_WIDTH(8, name##_8, parameters, __VA_ARGS__) \
        __attribute__((target("avx2,fma"))) AT_WIDTH(4, name##_4, parameters, __VA_ARGS__) \
        AT_WIDTH(2, name##_2, parameters, __VA_ARGS__) \
        static inline void name parameters { \
            if (__builtin_cpu_supports("avx512f")) name##_8 arguments; \
            else if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) name##_4 arguments; \
            else name##_2 arguments; }
    #else
    #define AT_EVERY_WIDTH(name, parameters, arguments, ...) AT_WIDTH(2, name, parameters, __VA_ARGS__)
    #endif
    #define STRIP 32
    #define line_start(p) ((p) + (-(size_t)(p) & 63) / sizeof(double))

    /* Takes the columns C at a time, with P vectors of each in registers. */
    #define IN_TILES(C, P, ...) \
        for (; columns >= C; columns -= C, weight += C * stride, own += C * STRIP) \
            for (int part = 0; part < 4 * EIGHT; part += P) { \
                enum { COLUMNS = C, PARTS = P }; \
                Lanes tile[COLUMNS][PARTS], *mine = (Lanes*)own + part; \
                __VA_ARGS__ }
    #define BY_COLUMNS(...) \
        IN_TILES(4, (EIGHT == 1 ? 4 : 2), __VA_ARGS__) IN_TILES(1, (EIGHT == 1 ? 4 : 8), __VA_ARGS__)
    #define EACH_IN_TILE for (int c = 0; c < COLUMNS; c++) for (int l = 0; l < PARTS; l++)
    #define ROW_AT(k) ((Lanes*)(strips + STRIP * (Py_ssize_t)which[k]) + part)
    #define STRIP_PARAMETERS (Py_ssize_t count, const int* which, int columns, const double* weight, \
                              Py_ssize_t stride, double factor, double* strips, double* own)
    #define STRIP_ARGUMENTS (count, which, columns, weight, stride, factor, strips, own)

    AT_EVERY_WIDTH(gather_strips, STRIP_PARAMETERS, STRIP_ARGUMENTS, BY_COLUMNS(
        EACH_IN_TILE tile[c][l] = (Lanes){0};
        for (Py_ssize_t k = 0; k < count; k++)
            EACH_IN_TILE tile[c][l] += weight[c * stride + k] * ROW_AT(k)[l];
        EACH_IN_TILE mine[c * 4 * EIGHT + l] += factor * tile[c][l];
    ))

    AT_EVERY_WIDTH(scatter_strips, STRIP_PARAMETERS, STRIP_ARGUMENTS, BY_COLUMNS(
        EACH_IN_TILE tile[c][l] = factor * mine[c * 4 * EIGHT + l];
        for (Py_ssize_t k = 0; k < count; k++) {
            Lanes sums[PARTS], *row = ROW_AT(k);
            for (int l = 0; l < PARTS; l++) sums[l] = row[l];
            EACH_IN_TILE sums[l] += weight[c * stride + k] * tile[c][l];
            for (int l = 0; l < PARTS; l++) row[l] = sums[l];
        }
    ))
    """
    enum: STRIP
    # `strips` and `own` have rows of STRIP numbers. W is column-major, and has `count` rows.
    # own += factor·Wᵀ·strips[which], and strips[which] += factor·W·own.
    void gather_strips(Py_ssize_t count, const int* which, int columns, const double* W, Py_ssize_t stride,
                       double factor, double* strips, double* own) noexcept nogil
    void scatter_strips(Py_ssize_t count, const int* which, int columns, const double* W, Py_ssize_t stride,
                        double factor, double* strips, double* own) noexcept nogil
    double* line_start(double* place) noexcept nogil  # the next of a cache line, at most 7 numbers on
