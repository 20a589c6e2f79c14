/* The update of one panel by another, in tiles that are summed in registers.

   BLAS would copy both operands, form the product in a buffer, and leave the scaling and the scattering to us.
   Here each is done once, while the numbers are in cache. This file includes itself for each width of vector,
   and `widest_lanes` picks among them at run time. */

#ifndef KERNEL

#include <math.h>
#include <stddef.h>
#include <string.h>

/* C[local[i], local[j]] -= (L·D·Lᵀ)[i, j] for j < columns and j ≤ i < rows, and perhaps above the diagonal.
   mass[local[j]] += (|L|·|D|·|L|ᵀ)[j, j]. Up to OVERREAD numbers past each column of L are read and ignored. */
typedef struct {
    int rows, columns, depth;
    const double *lower, *pivots;    /* column-major L, and D */
    ptrdiff_t stride, pitch, height; /* of L, D and C */
    const int* local;
    double *target, *mass, *work; /* `work` holds (columns + 2·OVERREAD)·(depth + 2) numbers */
} Update;

#define OVERREAD 24
#define PACKED_FROM 24 /* columns, from which a tile of L is used often enough to repay a copy */
#define JOINED(a, b) a##b
#define JOIN(a, b) JOINED(a, b)
#define LOADED(v, p) memcpy(&(v), p, sizeof(v))
#define STORED(p, v) memcpy(p, &(v), sizeof(v))
#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#define FETCH(p) __builtin_prefetch(p)
#define LANES 2
#else
#define INLINE static __forceinline
#define UNROLLED
#define FETCH(p)
#define LANES 1
#endif

#define TARGET
#define WIDE 4
#define KERNEL update_anywhere
#include "_tiles.h"
#if defined(__x86_64__) && defined(__GNUC__)
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define WIDE 4
#define KERNEL update_avx2
#include "_tiles.h"
#define TARGET __attribute__((target("avx512f,avx512vl,avx2,fma")))
#define LANES 8
#define WIDE 8
#define KERNEL update_avx512
#include "_tiles.h"
#endif

static inline int widest_lanes(void) {
#if defined(__x86_64__) && defined(__GNUC__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512vl") ? 8 : 4;
#endif
    return 2;
}

static inline void subtract_update(Update update, int lanes) {
#if defined(__x86_64__) && defined(__GNUC__)
    if (lanes >= 4)
        (lanes >= 8 ? update_avx512 : update_avx2)(&update);
    else
#endif
        update_anywhere(&update);
}

#else /* A tile is up to three vectors tall, and WIDE columns wide. */

#define VECTOR JOIN(KERNEL, _vector)
#define TALL (3 * LANES)
#if LANES > 1
typedef double VECTOR __attribute__((vector_size(8 * LANES)));
#else
typedef double VECTOR;
#endif

/* The first rows of L times D, in groups of WIDE. */
TARGET INLINE void JOIN(KERNEL, _scale)(const Update* u, double* scaled, double* sizes) {
    const VECTOR zero = {0};
    VECTOR entries, products, sums;
    for (int j = 0; j < u->columns; j += LANES) STORED(sizes + j, zero);
    for (int l = 0; l < u->depth; l++) {
        const double *from = u->lower + l * u->stride, pivot = u->pivots[l * u->pitch];
        FETCH(from + 4 * u->stride);
        for (int j = 0; j < u->columns; j += WIDE)
            UNROLLED for (int r = j; r < j + WIDE; r += LANES) {
                LOADED(entries, from + r);
                LOADED(sums, sizes + r);
                products = entries * pivot, sums += entries * entries * fabs(pivot);
                STORED(scaled + j * u->depth + l * WIDE + r - j, products);
                STORED(sizes + r, sums);
            }
    }
    for (int j = 0; j < u->columns; j++) u->mass[u->local[j]] += sizes[j];
}

/* `vectors` and `wide` are constants, so that the sums stay in registers. */
TARGET INLINE void JOIN(KERNEL, _tile)(int vectors, int wide, const Update* u, const double* a,
                                       ptrdiff_t step, const double* b, VECTOR (*tile)[3]) {
    VECTOR sums[WIDE][3], entries[3];
    UNROLLED for (int c = 0; c < wide; c++)
        UNROLLED for (int v = 0; v < vectors; v++) sums[c][v] = (VECTOR){0};
    for (int l = 0; l < u->depth; l++, a += step, b += WIDE) {
        UNROLLED for (int v = 0; v < vectors; v++) LOADED(entries[v], a + v * LANES);
        UNROLLED for (int c = 0; c < wide; c++)
            UNROLLED for (int v = 0; v < vectors; v++) sums[c][v] += entries[v] * b[c];
    }
    UNROLLED for (int c = 0; c < wide; c++)
        UNROLLED for (int v = 0; v < vectors; v++) tile[c][v] = sums[c][v];
}

TARGET INLINE void JOIN(KERNEL, _scatter)(const Update* u, int i, int rows, int columns, double* const* into,
                                          VECTOR (*tile)[3]) {
    VECTOR old;
    for (int v = 0; v * LANES < rows; v++) {
        const int *local = u->local + i + v * LANES, count = rows - v * LANES, first = local[0];
        if (count >= LANES && local[LANES - 1] - first == LANES - 1)
            for (int c = 0; c < columns; c++) {
                LOADED(old, into[c] + first);
                old -= tile[c][v];
                STORED(into[c] + first, old);
            }
        else if (count >= LANES) {
            ptrdiff_t places[LANES];
            UNROLLED for (int r = 0; r < LANES; r++) places[r] = local[r];
            for (int c = 0; c < columns; c++)
                UNROLLED for (int r = 0; r < LANES; r++) into[c][places[r]] -= ((double*)&tile[c][v])[r];
        } else
            for (int r = 0; r < count; r++)
                for (int c = 0; c < columns; c++) into[c][local[r]] -= ((double*)&tile[c][v])[r];
    }
}

TARGET static void KERNEL(const Update* given) {
    const Update update = *given, *u = &update;
    const int packs = u->columns >= PACKED_FROM;
    double *packed = (double*)(((size_t)u->work + 63) & ~(size_t)63), *into[WIDE];
    double *scaled = packed + TALL * u->depth, *sizes = scaled + (u->columns + WIDE) / WIDE * WIDE * u->depth;
    VECTOR tile[WIDE][3], entries;
    JOIN(KERNEL, _scale)(u, scaled, sizes);
    for (int i = 0; i < u->rows; i += TALL) {
        const int rows = u->rows - i < TALL ? u->rows - i : TALL, vectors = (rows + LANES - 1) / LANES;
        const double *a = packs ? packed : u->lower + i, *next = u->lower + i + TALL;
        const int fetches = packs ? u->depth / (u->columns / WIDE) + 1 : 0;
        for (int l = 0; packs && l < u->depth; l++)
            UNROLLED for (int r = 0; r < TALL; r += LANES) {
                LOADED(entries, u->lower + l * u->stride + i + r);
                STORED(packed + l * TALL + r, entries);
            }
        for (int j = 0; j < u->columns && j < i + rows; j += WIDE) {
            const int columns = u->columns - j < WIDE ? u->columns - j : WIDE;
            for (int c = 0; c < columns; c++) into[c] = u->target + u->local[j + c] * u->height;
            for (int c = 0; packs && c < columns; c++)
                for (int r = 0; r < rows; r += 8) FETCH(into[c] + u->local[i + r]);
            for (int l = 0; l < fetches; l++, next += u->stride) /* a share of the next rows of L */
                UNROLLED for (int r = 7; r < TALL + 7; r += 8) FETCH(next + r);
#define TILE(v, w) JOIN(KERNEL, _tile)(v, w, u, a, packs ? TALL : u->stride, scaled + j * u->depth, tile)
#define TILES(w) (vectors == 3 ? TILE(3, w) : vectors == 2 ? TILE(2, w) : TILE(1, w))
            columns > WIDE / 2 ? TILES(WIDE) : TILES(WIDE / 2);
            JOIN(KERNEL, _scatter)(u, i, rows, columns, into, tile);
        }
    }
}

#undef TARGET
#undef LANES
#undef WIDE
#undef KERNEL

#endif
