/* PCG64's leap in digits of 52, 52 and 24 bits, for CPUs with AVX-512's integer multiply-add. */

#define IFMA __attribute__((target("avx512f,avx512dq,avx512ifma,popcnt")))

/* The low or the high 52 bits of the product of two digits, added to a sum. */
IFMA INLINE word plus_low(word sum, word a, word b) {
    return (word)_mm512_madd52lo_epu64((__m512i)sum, (__m512i)a, (__m512i)b);
}
IFMA INLINE word plus_high(word sum, word a, word b) {
    return (word)_mm512_madd52hi_epu64((__m512i)sum, (__m512i)a, (__m512i)b);
}

INLINE word digit_52(u128 x, int place) {
    const uint64_t digits[] = {x.low, x.low >> 52 | x.high << 12, x.high >> 40};
    return splat_word(digits[place] & (((uint64_t)1 << 52) - 1));
}

IFMA static void pcg_leap_52(const pcg_table *table, u128 base, u128 d, uint64_t *words, size_t n,
                             const double *warm) {
    const word b0 = digit_52(base, 0), b1 = digit_52(base, 1), b2 = digit_52(base, 2);
    const word d0 = digit_52(d, 0), d1 = digit_52(d, 1), d2 = digit_52(d, 2);
    for (size_t k = 0; k < n; k += LANES) {
        const word g0 = load_words(table->low + k, 1), g1 = load_words(table->middle + k, 1);
        const word t0 = plus_low(b0, g0, d0);
        const word t1 = plus_low(plus_low(plus_high(b1, g0, d0), g0, d1), g1, d0);
        word t2 = plus_high(plus_high(b2, g0, d1), g1, d0);
        t2 = plus_low(plus_low(plus_low(t2, g0, d2), g1, d1), load_words(table->top + k, 1), d0);
        const word high = ((t1 + (t0 >> 52)) >> 12) + (t2 << 40);
        store_words(words + k, pcg_output(false, t0 + (t1 << 52), high));
        PREFETCH(warm + k);
    }
}

INLINE void widest_leap(const pcg_table *table, bool dxsm, u128 base, u128 d, uint64_t *words,
                        size_t n, const double *warm) {
    if (pb_uses_ifma && !dxsm)
        pcg_leap_52(table, base, d, words, n, warm);
    else
        pcg_leap(table, dxsm, base, d, words, n, warm);
}
