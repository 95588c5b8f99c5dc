/* Operations that read the same in any number of lanes. */

#define ALL_LANES ((1u << LANES) - 1)

/* The first n lanes, or all. */
INLINE unsigned first_lanes(size_t n) { return n < LANES ? (1u << n) - 1 : ALL_LANES; }

INLINE word as_word(real x) {
    word w;
    memcpy(&w, &x, sizeof w);
    return w;
}

INLINE real as_real(word w) {
    real x;
    memcpy(&x, &w, sizeof x);
    return x;
}

INLINE real load(const double *from) { return load_every(from, 1); }
INLINE void store(double *to, real x) { memcpy(to, &x, sizeof x); }

INLINE word load_words(const uint64_t *first, size_t step) {
#if LANES == 1
    (void)step;
    return *first; /* not by way of a double, which x87 would alter if it looked like a NaN */
#else
    return as_word(load_every(first, step));
#endif
}

INLINE void store_words(uint64_t *to, word w) { memcpy(to, &w, sizeof w); }

/* These touch only the first n values, for the ends of arrays that are not ours. */
INLINE real load_some(const double *from, size_t n) {
    return n >= LANES ? load(from) : load_masked(from, first_lanes(n));
}

INLINE void store_some(double *to, real x, size_t n) {
    if (n >= LANES)
        store(to, x);
    else
        store_masked(to, first_lanes(n), x);
}

/* word_fraction, in lanes. */
INLINE real fraction(word w) { return as_real(w >> 12 | 0x3FF0000000000000) - (1 - 0x1p-53); }

INLINE unsigned outside(real x, real low, real high) { return less(x, low) | less(high, x); }

/* How many of the n edges lie below x. */
INLINE word rank(real x, const double *edges, size_t n) {
    word count = splat_word(0);
    for (size_t i = 0; i < n; i++) count += as_word(edges[i] - x) >> 63;
    return count;
}

/* Tests that give a whole word of ones or zeros in each lane, to pick with. */
#if LANES == 1
#define WHERE(test) (0 - (word)(test))
#else
#define WHERE(test) ((word)(test))
#endif

INLINE real only(word where, real x) { return as_real(where & as_word(x)); }
INLINE real pick(word where, real yes, real no) {
    return as_real((where & as_word(yes)) | (~where & as_word(no)));
}

#define SIGN 0x8000000000000000

INLINE real negated(real x) { return as_real(as_word(x) ^ SIGN); }
INLINE real magnitude(real x) { return as_real(as_word(x) & ~SIGN); }
