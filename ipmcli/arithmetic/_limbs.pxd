"""One long float: a word with 2·exponent + sign, then k limbs of its significand, the lowest first.

The significand lies in [½, 1), and zero has only zero words. Each operation errs by under 2^(2 - 64k) of its
terms. The exponent has no practical limit, and there is no infinity or NaN.
"""

from libc.stdint cimport int64_t, uint64_t

ctypedef uint64_t Word

cdef extern from *:
    """
    #include <math.h>
    #include <stdint.h>
    #include <string.h>
    #define MOST_LIMBS 256
    #ifdef _MSC_VER
    #include <intrin.h>
    #define UNROLLED static __forceinline
    #define high_product(a, b) __umulh(a, b)
    static inline int leading_zeros(uint64_t w) { unsigned long i; _BitScanReverse64(&i, w); return 63 - i; }
    #else
    #define UNROLLED static inline __attribute__((always_inline))
    #define high_product(a, b) ((uint64_t)(((unsigned __int128)(a) * (b)) >> 64))
    #define leading_zeros(w) __builtin_clzll(w)
    #endif
    #define exponent_of(a) ((int64_t)(a)[0] >> 1)

    /* out = ±m·2^exponent, where the `count` limbs of m are read as a fraction */
    UNROLLED void normalise(int k, uint64_t* out, const uint64_t* m, int count, int64_t exponent, int sign) {
        int top = count - 1;
        while (top >= 0 && !m[top]) top--;
        if (top < 0) { memset(out, 0, 8 * (k + 1)); return; }
        int shift = leading_zeros(m[top]);
        for (int i = 0, j = top; i < k; i++, j--)
            out[k - i] = (j >= 0 ? m[j] << shift : 0) | (j > 0 ? m[j - 1] >> 1 >> (63 - shift) : 0);
        out[0] = (uint64_t)(exponent - 64 * (count - 1 - top) - shift) << 1 | sign;
    }
    UNROLLED void negate_limbs(uint64_t* m, int count) {
        uint64_t carry = 1;
        for (int i = 0; i < count; i++) { m[i] = ~m[i] + carry; carry &= !m[i]; }
    }
    /* y += ±m·2^exponent, for a fraction m of k + 1 limbs that is at least ¼ */
    UNROLLED void add_fraction(int k, uint64_t* y, const uint64_t* m, int64_t exponent, int sign) {
        if (!y[k]) { normalise(k, y, m, k + 1, exponent, sign); return; }
        int64_t gap = exponent_of(y) - exponent;
        int own = y[0] & 1, first = gap >= 0;
        if (gap >= 64 * (k + 1)) return;
        if (-gap >= 64 * (k + 1)) { normalise(k, y, m, k + 1, exponent, sign); return; }
        uint64_t sum[MOST_LIMBS + 2], flip = -(uint64_t)(own != sign), carry = flip & 1;
        const uint64_t *large = first ? y : m, *small = first ? m : y;
        int limbs = (int)(first ? gap : -gap) >> 6, shift = (int)(first ? gap : -gap) & 63;
        y[0] = 0;  /* which makes y such a fraction too */
        for (int i = 0, j = limbs; i <= k; i++, j++) {
            uint64_t part = j <= k ? small[j] >> shift : 0;
            if (j < k) part |= small[j + 1] << 1 << (63 - shift);
            uint64_t both = large[i] + (part ^ flip);
            sum[i] = both + carry;
            carry = (both < large[i]) | (sum[i] < both);
        }
        int overdrawn = flip && !carry;
        sum[k + 1] = flip ? 0 : carry;
        if (overdrawn) negate_limbs(sum, k + 1);
        normalise(k, y, sum, k + 2, exponent + (first ? gap : 0) + 64, (first ? own : sign) ^ overdrawn);
    }
    UNROLLED void add_product_of(int k, uint64_t* y, const uint64_t* a, const uint64_t* b, int negated) {
        uint64_t m[MOST_LIMBS + 1], low = 0, high = 0, over = 0;
        for (int column = k; column <= 2 * k; column++) {  /* the lower columns reach only the guard limb */
            for (int i = column > k ? column - k : 1; i <= k && i < column; i++) {
                uint64_t part = a[i] * b[column - i], upper = high_product(a[i], b[column - i]);
                low += part; upper += low < part;
                high += upper; over += high < upper;
            }
            if (column > k) m[column - k - 1] = low;
            low = high; high = over; over = 0;
        }
        m[k] = low;
        add_fraction(k, y, m, exponent_of(a) + exponent_of(b), (int)(a[0] ^ b[0] ^ negated) & 1);
    }
    /* y ± a·b */
    static void add_product(int k, uint64_t* y, const uint64_t* a, const uint64_t* b, int negated) {
        if (!a[k] || !b[k]) return;
        switch (k) {
            case 2: add_product_of(2, y, a, b, negated); break;
            case 3: add_product_of(3, y, a, b, negated); break;
            case 4: add_product_of(4, y, a, b, negated); break;
            default: add_product_of(k, y, a, b, negated);
        }
    }
    /* y ± a */
    static void add(int k, uint64_t* y, const uint64_t* a, int negated) {
        uint64_t m[MOST_LIMBS + 1];
        if (!a[k]) return;
        m[0] = 0;
        for (int i = 1; i <= k; i++) m[i] = a[i];
        add_fraction(k, y, m, exponent_of(a), (int)(a[0] ^ negated) & 1);
    }
    static inline void set_product(int k, uint64_t* y, const uint64_t* a, const uint64_t* b) {
        memset(y, 0, 8 * (k + 1));
        add_product(k, y, a, b, 0);
    }
    static inline void set_double(int k, uint64_t* y, double value) {
        int exponent;
        memset(y, 0, 8 * (k + 1));
        if (value == 0) return;
        y[k] = (uint64_t)(frexp(fabs(value), &exponent) * 18446744073709551616.0);
        y[0] = (uint64_t)(int64_t)exponent << 1 | (value < 0);
    }
    /* y = 1/√|a|, or 0 for 0, by Newton's steps y += y(1 - |a|y²)/2 from a double's 50 bits */
    static void set_inverse_root(int k, uint64_t* y, const uint64_t* a) {
        uint64_t square[MOST_LIMBS + 1], miss[MOST_LIMBS + 1];
        int64_t exponent = exponent_of(a);
        set_double(k, y, a[k] ? 1 / sqrt(ldexp((double)a[k], (int)(exponent & 1) - 64)) : 0);
        if (!a[k]) return;
        y[0] -= (uint64_t)(exponent >> 1) << 1;
        for (int bits = 50; bits < 64 * k; bits = 2 * bits - 1) {
            set_product(k, square, y, y);
            set_double(k, miss, 1);
            add_product(k, miss, a, square, !(a[0] & 1));
            miss[0] -= 2;
            set_product(k, square, y, miss);
            add(k, y, square, 0);
        }
    }
    /* y = 1/a, or 0 for 0 */
    static inline void set_inverse(int k, uint64_t* y, const uint64_t* a) {
        uint64_t root[MOST_LIMBS + 1];
        set_inverse_root(k, root, a);
        set_product(k, y, root, root);
        y[0] |= a[0] & 1;
    }
    """
    enum: MOST_LIMBS
    int64_t exponent_of(const Word* a) noexcept nogil
    void normalise(int k, Word* out, const Word* m, int count, int64_t exponent, int sign) noexcept nogil
    void negate_limbs(Word* m, int count) noexcept nogil
    void add_product(int k, Word* y, const Word* a, const Word* b, int negated) noexcept nogil
    void add(int k, Word* y, const Word* a, int negated) noexcept nogil
    void set_product(int k, Word* y, const Word* a, const Word* b) noexcept nogil
    void set_double(int k, Word* y, double value) noexcept nogil
    void set_inverse_root(int k, Word* y, const Word* a) noexcept nogil
    void set_inverse(int k, Word* y, const Word* a) noexcept nogil
