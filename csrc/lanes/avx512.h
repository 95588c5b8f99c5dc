/* Eight lanes. portable.h says what each operation means. */
#define LANES 8

typedef double real __attribute__((vector_size(64)));
typedef uint64_t word __attribute__((vector_size(64)));

INLINE real splat(double x) { return _mm512_set1_pd(x); }
INLINE word splat_word(uint64_t w) { return (word){w, w, w, w, w, w, w, w}; }

INLINE unsigned less(real a, real b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE unsigned word_less(word a, uint64_t b) {
    return _mm512_cmplt_epu64_mask((__m512i)a, (__m512i)splat_word(b));
}
INLINE real choose(unsigned mask, real yes, real no) {
    return _mm512_mask_blend_pd((__mmask8)mask, no, yes);
}

INLINE real smaller(real a, real b) { return _mm512_min_pd(a, b); }
INLINE real larger(real a, real b) { return _mm512_max_pd(a, b); }
INLINE real root(real x) { return _mm512_sqrt_pd(x); }

INLINE real signed_odd(word w) {
    return _mm512_cvtepi64_pd((__m512i)((word)_mm512_srai_epi64((__m512i)w, 10) | 1));
}
INLINE real top_53(word w) { return _mm512_cvtepi64_pd((__m512i)(w >> 11)); }
INLINE real positive_odd(word w) { return _mm512_cvtepi64_pd((__m512i)(w >> 11 | 1)); }

INLINE real look_up(const double *table, const uint64_t *words, size_t step, uint64_t bits) {
    real x = splat(table[words[0] & bits]);
    for (size_t i = 1; i < LANES; i++) x = choose(1u << i, splat(table[words[i * step] & bits]), x);
    return x;
}
INLINE real pairs_for_alternate(const double *table, const uint64_t *words, uint64_t bits) {
    __m256d low = _mm256_loadu2_m128d(table + 2 * (words[2] & bits), table + 2 * (words[0] & bits));
    __m256d high =
        _mm256_loadu2_m128d(table + 2 * (words[6] & bits), table + 2 * (words[4] & bits));
    return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}
INLINE void look_up_pairs(const double *table, const uint64_t *words, uint64_t bits, real *first,
                          real *second) {
    real even = pairs_for_alternate(table, words, bits);
    real odd = pairs_for_alternate(table, words + 1, bits);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
}
INLINE real look_up_8(const double table[8], word index) {
    return _mm512_permutexvar_pd((__m512i)index, _mm512_loadu_pd(table));
}

INLINE real load_every(const void *first, size_t step) {
    const double *at = first;
    if (step == 1) return _mm512_loadu_pd(at);
    __m512i index = (__m512i)((word){0, 1, 2, 3, 4, 5, 6, 7} * step);
    real head = _mm512_permutex2var_pd(_mm512_loadu_pd(at), index, _mm512_loadu_pd(at + 8));
    if (step == 2) return head;
    return _mm512_mask_permutexvar_pd(head, 0xC0, index, _mm512_loadu_pd(at + 16));
}

INLINE void store_pairs(double *to, real first, real second) {
    word index = {0, 8, 1, 9, 2, 10, 3, 11};
    _mm512_storeu_pd(to, _mm512_permutex2var_pd(first, (__m512i)index, second));
    _mm512_storeu_pd(to + 8, _mm512_permutex2var_pd(first, (__m512i)(index + 4), second));
}

INLINE real load_masked(const double *from, unsigned mask) {
    return _mm512_maskz_loadu_pd((__mmask8)mask, from);
}
INLINE void store_masked(double *to, unsigned mask, real x) {
    _mm512_mask_storeu_pd(to, (__mmask8)mask, x);
}

INLINE real compress(unsigned mask, real x) { return _mm512_maskz_compress_pd((__mmask8)mask, x); }

INLINE size_t count_lanes(unsigned mask) { return (size_t)__builtin_popcount(mask); }
INLINE size_t leading_lanes(unsigned mask) { return (size_t)__builtin_ctz(~mask); }

/* For stepping a PCG in lanes. multiply_32 takes the low halves, as signed numbers. */
INLINE word multiply_32(word a, word b) { return (word)_mm512_mul_epi32((__m512i)a, (__m512i)b); }
INLINE word join_32(word low, word high) {
    return (word)_mm512_mask_shuffle_epi32((__m512i)low, 0xAAAA, (__m512i)high, _MM_PERM_CCAA);
}
INLINE word rotate_right(word w, word by) {
    return (word)_mm512_rorv_epi64((__m512i)w, (__m512i)by);
}
