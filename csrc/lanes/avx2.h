/* Four lanes. portable.h says what each operation means. */
#define LANES 4

typedef double real __attribute__((vector_size(32)));
typedef uint64_t word __attribute__((vector_size(32)));

INLINE real splat(double x) { return _mm256_set1_pd(x); }
INLINE word splat_word(uint64_t w) { return (word){w, w, w, w}; }

INLINE unsigned less(real a, real b) {
    return (unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ));
}
INLINE unsigned word_less(word a, uint64_t b) {
    return (unsigned)_mm256_movemask_pd((real)(a - b));
}
INLINE word sign_bits(unsigned mask) { return splat_word(mask) << (word){63, 62, 61, 60}; }
INLINE real choose(unsigned mask, real yes, real no) {
    return _mm256_blendv_pd(no, yes, (real)sign_bits(mask));
}

INLINE real smaller(real a, real b) { return _mm256_min_pd(a, b); }
INLINE real larger(real a, real b) { return _mm256_max_pd(a, b); }
INLINE real root(real x) { return _mm256_sqrt_pd(x); }

/* AVX2 cannot convert 64-bit integers, so these set the bits into a double's fraction. */
INLINE real positive_odd(word w) { return (real)(w >> 12 | 0x4340000000000000) - (0x1p53 - 1); }
INLINE real top_53(word w) {
    return positive_odd(w) - (real)(((w >> 11 & 1) - 1) & (word)splat(1));
}
INLINE real signed_odd(word w) {
    return positive_odd(w << 1) - _mm256_blendv_pd(splat(0), splat(0x1p53), (real)w);
}

INLINE real look_up(const double *table, const uint64_t *words, size_t step, uint64_t bits) {
    return (real){table[words[0] & bits], table[words[step] & bits], table[words[2 * step] & bits],
                  table[words[3 * step] & bits]};
}
/* By halves, since GCC has an intrinsic for the whole only from release 10. */
INLINE real load_two_pairs(const double *low, const double *high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(low)), _mm_loadu_pd(high), 1);
}
INLINE void look_up_pairs(const double *table, const uint64_t *words, uint64_t bits, real *first,
                          real *second) {
    real even = load_two_pairs(table + 2 * (words[0] & bits), table + 2 * (words[2] & bits));
    real odd = load_two_pairs(table + 2 * (words[1] & bits), table + 2 * (words[3] & bits));
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}
INLINE real look_up_8(const double table[8], word index) {
    return (real){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
}

INLINE real load_every(const void *first, size_t step) {
    const double *at = first;
    real head = _mm256_loadu_pd(at);
    if (step == 1) return head;
    if (step == 2)
        return _mm256_permute4x64_pd(_mm256_unpacklo_pd(head, _mm256_loadu_pd(at + 4)), 0xD8);
    return _mm256_blend_pd(load_two_pairs(at, at + 6), load_two_pairs(at + 2, at + 8), 0xA);
}

INLINE void store_pairs(double *to, real first, real second) {
    real even = _mm256_unpacklo_pd(first, second), odd = _mm256_unpackhi_pd(first, second);
    _mm256_storeu_pd(to, _mm256_permute2f128_pd(even, odd, 0x20));
    _mm256_storeu_pd(to + 4, _mm256_permute2f128_pd(even, odd, 0x31));
}

INLINE real load_masked(const double *from, unsigned mask) {
    return _mm256_maskload_pd(from, (__m256i)sign_bits(mask));
}
INLINE void store_masked(double *to, unsigned mask, real x) {
    _mm256_maskstore_pd(to, (__m256i)sign_bits(mask), x);
}

INLINE real compress(unsigned mask, real x) {
    /* A byte for each lane of the result: the lane that it comes from. */
    static const uint32_t order[16] = {0,     0,       1,       0x100,    2,     0x200,
                                       0x201, 0x20100, 3,       0x300,    0x301, 0x30100,
                                       0x302, 0x30200, 0x30201, 0x3020100};
    word lane = (word)_mm256_cvtepu8_epi64(_mm_cvtsi32_si128((int)order[mask]));
    word halves = lane << 1 | lane << 33 | (uint64_t)1 << 32;
    return (real)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)halves);
}

INLINE size_t count_lanes(unsigned mask) { return (size_t)__builtin_popcount(mask); }
INLINE size_t leading_lanes(unsigned mask) { return (size_t)__builtin_ctz(~mask); }

/* For stepping a PCG in lanes. multiply_32 takes the low halves, as signed numbers. */
INLINE word multiply_32(word a, word b) { return (word)_mm256_mul_epi32((__m256i)a, (__m256i)b); }
INLINE word join_32(word low, word high) {
    return (word)_mm256_blend_epi32((__m256i)low, (__m256i)(high << 32), 0xAA);
}
INLINE word rotate_right(word w, word by) { return w >> by | w << (-by & 63); }
