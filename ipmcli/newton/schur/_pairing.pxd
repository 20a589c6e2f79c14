"""The inner loops of the Schur complement, on eight pieces at once.

For each term, a row of T has eight numbers of vectors l, and then eight of vectors r. The eight sums of each
piece from `first` on gain lᵀ·(its matrix)·r.
"""

from libc.stdint cimport int64_t

from ipmcli.linalg._strips cimport STRIP  # for the macros

cdef extern from *:
    """
    #define TILE 4
    typedef struct {
        const int64_t *first_entry, *first_factor, *start;
        const int *a, *b, *index;
        const double *weight, *value, *pivots;
    } Partners;
    typedef struct { double weight; int piece, place; } TileEntry;

    AT_EVERY_WIDTH(pair_entries,
        (const Partners* partners, Py_ssize_t piece, Py_ssize_t end, const double* rows, double* out),
        (partners, piece, end, rows, out),
        const Partners p = *partners;
        const Lanes* T = (const Lanes*)rows;
        for (Lanes* sums = (Lanes*)out; piece < end; piece++, sums += EIGHT) {
            Lanes s[EIGHT];
            for (int l = 0; l < EIGHT; l++) s[l] = sums[l];
            if (p.first_factor[piece] == p.first_factor[piece + 1])
                for (int64_t k = p.first_entry[piece]; k < p.first_entry[piece + 1]; k++) {
                    const Lanes *x = T + (size_t)p.a[k] * 2 * EIGHT, *y = T + (size_t)p.b[k] * 2 * EIGHT;
                    for (int l = 0; l < EIGHT; l++)
                        s[l] += p.weight[k] * (x[l] * y[EIGHT + l] + y[l] * x[EIGHT + l]);
                }
            else
                for (int64_t f = p.first_factor[piece]; f < p.first_factor[piece + 1]; f++) {
                    Lanes dots[2 * EIGHT] = {0};
                    for (int64_t k = p.start[f]; k < p.start[f + 1]; k++) {
                        const Lanes* x = T + (size_t)p.index[k] * 2 * EIGHT;
                        for (int l = 0; l < 2 * EIGHT; l++) dots[l] += p.value[k] * x[l];
                    }
                    for (int l = 0; l < EIGHT; l++) s[l] += p.pivots[f] * dots[l] * dots[EIGHT + l];
                }
            for (int l = 0; l < EIGHT; l++) sums[l] = s[l];
        }
    )

    AT_EVERY_WIDTH(pair_tiles,
        (const int64_t* start, const TileEntry* entries, Py_ssize_t low, Py_ssize_t high, Py_ssize_t first,
         Py_ssize_t terms, const double* rows, double* out),
        (start, entries, low, high, first, terms, rows, out),
        enum { AT_ONCE = EIGHT == 1 ? TILE : TILE / 2 };  /* rows of a tile that the registers hold */
        const Py_ssize_t stride = terms * 2 * EIGHT;
        for (Py_ssize_t b = low / TILE; b * TILE < high; b++)
            for (Py_ssize_t a = low / TILE; a <= b; a++) {
                const int64_t* range = start + b * (b + 1) / 2 + a;
                const TileEntry *e = entries + range[0], *end = entries + range[1];
                if (e == end || e->piece < first) continue;
                Lanes tile[TILE * TILE][EIGHT];
                for (int l = 0; l < EIGHT; l++)
                    for (int top = 0; top < TILE; top += AT_ONCE) {
                        const Lanes* x = (const Lanes*)rows + (a * TILE + top) * stride + l;
                        const Lanes* y = (const Lanes*)rows + b * TILE * stride + l;
                        Lanes s[AT_ONCE][TILE] = {0};
                        for (Py_ssize_t t = 0; t < terms; t++, x += 2 * EIGHT, y += 2 * EIGHT)
                            for (int side = 0; side <= EIGHT; side += EIGHT)
                                for (int i = 0; i < AT_ONCE; i++)
                                    for (int j = 0; j < TILE; j++)
                                        s[i][j] += x[i * stride + side] * y[j * stride + EIGHT - side];
                        for (int i = 0; i < AT_ONCE; i++)
                            for (int j = 0; j < TILE; j++) tile[(top + i) * TILE + j][l] = s[i][j];
                    }
                for (; e < end && e->piece >= first; e++) {
                    const double weight = e->weight;
                    const Lanes* product = tile[e->place];
                    Lanes* sums = (Lanes*)out + (e->piece - first) * EIGHT;
                    if (e + 7 < end && e[7].piece == e->piece) {  /* spares a dense piece the waits */
                        for (int l = 0; l < EIGHT; l++) {
                            Lanes part = weight * product[l];
                            for (int k = 1; k < 8; k++) part += e[k].weight * tile[e[k].place][l];
                            sums[l] += part;
                        }
                        e += 7;
                    } else
                        for (int l = 0; l < EIGHT; l++) sums[l] += weight * product[l];
                }
            }
    )
    """
    enum:
        LANES "8"
        TILE
    ctypedef struct Partners:
        const int64_t* first_entry
        const int64_t* first_factor
        const int64_t* start
        const int* a
        const int* b
        const int* index
        const double* weight
        const double* value
        const double* pivots
    ctypedef struct TileEntry:
        double weight
        int piece
        int place
    # For one term, by the pieces' entries or factors.
    void pair_entries(const Partners* p, Py_ssize_t first, Py_ssize_t end, const double* T,
                      double* sums) noexcept nogil
    # For several, by tiles on the rows from `low` to `high`. Up to TILE - 1 more are read and ignored.
    void pair_tiles(const int64_t* start, const TileEntry* entries, Py_ssize_t low, Py_ssize_t high,
                    Py_ssize_t first, Py_ssize_t terms, const double* T, double* sums) noexcept nogil
