/* Two lanes. portable.h says what each operation means. */
#define LANES 2

typedef double real __attribute__((vector_size(16)));
typedef uint64_t word __attribute__((vector_size(16)));

INLINE real splat(double x) { return (real){x, x}; }
INLINE word splat_word(uint64_t w) { return (word){w, w}; }

INLINE unsigned as_mask(word test) {
    return (unsigned)vaddvq_u64((uint64x2_t)(test & (word){1, 2}));
}
INLINE real select_by(word test, real yes, real no) {
    return (real)vbslq_f64((uint64x2_t)test, (float64x2_t)yes, (float64x2_t)no);
}

INLINE unsigned less(real a, real b) { return as_mask((word)(a < b)); }
INLINE unsigned word_less(word a, uint64_t b) { return as_mask((word)(a < splat_word(b))); }
INLINE real choose(unsigned mask, real yes, real no) {
    return select_by((word)((splat_word(mask) & (word){1, 2}) != splat_word(0)), yes, no);
}

/* NEON's own minimum and maximum treat NaN and -0.0 in another way. */
INLINE real smaller(real a, real b) { return select_by((word)(a < b), a, b); }
INLINE real larger(real a, real b) { return select_by((word)(a > b), a, b); }
INLINE real root(real x) { return (real)vsqrtq_f64((float64x2_t)x); }

INLINE real from_whole(word w) { return (real)vcvtq_f64_s64((int64x2_t)w); }
INLINE real signed_odd(word w) { return from_whole((word)vshrq_n_s64((int64x2_t)w, 10) | 1); }
INLINE real positive_odd(word w) { return from_whole(w >> 11 | 1); }
INLINE real top_53(word w) { return from_whole(w >> 11); }

INLINE real look_up(const double *table, const uint64_t *words, size_t step, uint64_t bits) {
    return (real){table[words[0] & bits], table[words[step] & bits]};
}
INLINE void look_up_pairs(const double *table, const uint64_t *words, uint64_t bits, real *first,
                          real *second) {
    const double *one = table + 2 * (words[0] & bits), *other = table + 2 * (words[1] & bits);
    *first = (real){one[0], other[0]};
    *second = (real){one[1], other[1]};
}
INLINE real look_up_8(const double table[8], word index) {
    return (real){table[index[0]], table[index[1]]};
}

INLINE real load_every(const void *first, size_t step) {
    real x;
    double second;
    memcpy(&x, first, sizeof x);
    if (step == 1) return x;
    memcpy(&second, (const char *)first + step * sizeof second, sizeof second);
    return (real){x[0], second};
}

INLINE void store_pairs(double *to, real first, real second) {
    vst2q_f64(to, ((float64x2x2_t){{(float64x2_t)first, (float64x2_t)second}}));
}

INLINE real load_masked(const double *from, unsigned mask) {
    return (real){mask & 1 ? from[0] : 0, mask & 2 ? from[1] : 0};
}
INLINE void store_masked(double *to, unsigned mask, real x) {
    if (mask & 1) to[0] = x[0];
    if (mask & 2) to[1] = x[1];
}

INLINE real compress(unsigned mask, real x) { return mask & 1 ? x : splat(x[1]); }

INLINE size_t count_lanes(unsigned mask) { return (mask & 1) + (mask >> 1); }
INLINE size_t leading_lanes(unsigned mask) { return (size_t)__builtin_ctz(~mask); }
