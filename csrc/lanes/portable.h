/* One lane: plain C. This file defines what each operation means, and so defines every stream;
 * the vector files give the same bits in more lanes. A mask has one bit a lane. */
#include <math.h>
#include <string.h>

#define LANES 1

typedef double real;
typedef uint64_t word;

INLINE real splat(double x) { return x; }
INLINE word splat_word(uint64_t w) { return w; }

INLINE unsigned less(real a, real b) { return a < b; }
INLINE unsigned word_less(word a, uint64_t b) { return a < b; } /* both under 2^63 */
INLINE real choose(unsigned mask, real yes, real no) { return mask ? yes : no; }

/* Both give b when either is NaN. */
INLINE real smaller(real a, real b) { return a < b ? a : b; }
INLINE real larger(real a, real b) { return a > b ? a : b; }
INLINE real root(real x) { return sqrt(x); }

/* The top 53 bits, as an odd integer in (-2^53, 2^53). */
INLINE real signed_odd(word w) { return (double)((int64_t)w >> 10 | 1); }
/* The top 52 bits, as an odd integer in (0, 2^53). */
INLINE real positive_odd(word w) { return (double)(int64_t)(w >> 11 | 1); }

/* The top 53 bits, as they are. */
INLINE real top_53(word w) { return (double)(int64_t)(w >> 11); }

/* The entries that the low bits of every `step`th word select. Vector paths load them one by one,
 * since microcode updates have made the gather instructions several times slower. */
INLINE real look_up(const double *table, const uint64_t *words, size_t step, uint64_t bits) {
    (void)step;
    return table[words[0] & bits];
}
INLINE void look_up_pairs(const double *table, const uint64_t *words, uint64_t bits, real *first,
                          real *second) {
    *first = table[2 * (words[0] & bits)];
    *second = table[2 * (words[0] & bits) + 1];
}
INLINE real look_up_8(const double table[8], word index) { return table[index]; }

/* Every `step`th of the 8-byte values from `first`, for a step of 1, 2 or 3. */
INLINE real load_every(const void *first, size_t step) {
    real x;
    memcpy(&x, first, sizeof x);
    (void)step;
    return x;
}

/* Each lane's first and then its second. */
INLINE void store_pairs(double *to, real first, real second) {
    to[0] = first;
    to[1] = second;
}

INLINE real load_masked(const double *from, unsigned mask) { return mask ? *from : 0; }
INLINE void store_masked(double *to, unsigned mask, real x) {
    if (mask) *to = x;
}

/* Moves the masked lanes to the front. */
INLINE real compress(unsigned mask, real x) {
    (void)mask;
    return x;
}

INLINE size_t count_lanes(unsigned mask) { return mask; }
INLINE size_t leading_lanes(unsigned mask) { return mask; }
