/* exp, log and sin in lanes. They use only +, -, * and /, never fused, so that every CPU path and
 * platform gets the same bits. exp and log are within 1 ulp, and sin_pi within 4. */
#include "../tables/polynomials.h"

/* Adding this rounds a small value to an integer, and leaves that integer in the low bits. */
#define ROUNDER 0x1.8p52

/* Two chains, for the even and the odd powers, halve the wait. */
INLINE real polynomial(real x, const double *coefficients, int n) {
    real square = x * x, even = splat(coefficients[n - 2]), odd = splat(coefficients[n - 1]);
    for (int i = n - 4; i >= 0; i -= 2) {
        even = even * square + coefficients[i];
        odd = odd * square + coefficients[i + 1];
    }
    return even + odd * x;
}
#define POLYNOMIAL(x, terms) polynomial(x, terms, sizeof terms / sizeof *terms)

INLINE real exp_lanes(real x) {
    x = smaller(splat(710), larger(splat(-746), x));
    real shifted = x * LOG2_E + ROUNDER, k = shifted - ROUNDER;
    real high = x - k * LN2_HIGH, low = k * LN2_LOW, r = high - low;
    real near_one = 1 + (high + (r * r * POLYNOMIAL(r, EXP_TERMS) - low));
    /* 2^k in two factors, since it may lie outside the normal doubles. */
    word biased = as_word(shifted) + 2 * 1023, half = biased >> 1;
    return near_one * as_real(half << 52) * as_real((biased - half) << 52);
}

/* For positive normal doubles only. */
INLINE real log_lanes(real x) {
    const uint64_t root_half = 0x3FE6A09E667F3BCD, one = 0x3FF0000000000000;
    word shifted = as_word(x) + (one - root_half);
    real k = as_real(shifted >> 52 | 0x4330000000000000) - (0x1p52 + 1023);
    real f = as_real((shifted & 0xFFFFFFFFFFFFF) + root_half) - 1;
    /* log(1 + f) = 2 atanh(s), arranged so that the large terms are exact. */
    real s = f / (2 + f), half_square = 0.5 * f * f;
    real rest = s * (half_square + s * s * POLYNOMIAL(s * s, LOG_TERMS)) + k * LN2_LOW;
    return k * LN2_HIGH + (f - (half_square - rest));
}

/* sin(pi x), for |x| < 2^51. */
INLINE real sin_pi(real x) {
    real shifted = x + ROUNDER, r = x - (shifted - ROUNDER);
    return as_real(as_word(r * POLYNOMIAL(r * r, SIN_TERMS)) ^ as_word(shifted) << 63);
}
