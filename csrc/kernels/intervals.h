/* The two steps of interval arithmetic that would take NumPy many passes. An array of n intervals
 * is n lower ends and then n upper ends. */
#include <float.h>

#define SIGN 0x8000000000000000

INLINE real negated(real x) { return as_real(as_word(x) ^ SIGN); }
INLINE real magnitude(real x) { return as_real(as_word(x) & ~SIGN); }

/* An upper bound on a value that was computed as x. Underflow keeps the sign, so a negative value
 * never crosses zero; NaN, as from inf - inf, says nothing. */
INLINE real raised(real x, double relative, double tiny) {
    real finite = larger(splat(-DBL_MAX), x);
    real bound = finite + (magnitude(finite) * relative + tiny);
    real ceiling = as_real(((as_word(x) >> 63) - 1) & as_word(splat(INFINITY)));
    return smaller(smaller(ceiling, bound), splat(INFINITY));
}

static void round_outward(double *ends, size_t n, double relative, double tiny) {
    for (size_t i = 0; i < n; i += LANES) {
        double *low = ends + i, *high = ends + n + i;
        store_some(low, negated(raised(negated(load_some(low, n - i)), relative, tiny)), n - i);
        store_some(high, raised(load_some(high, n - i), relative, tiny), n - i);
    }
}

/* Widens [*low, *high] to hold a * b. A zero factor gives exactly zero, even beside infinity. */
INLINE void include_product(real a, real b, real *low, real *high) {
    unsigned nonzero = less(splat(0), smaller(magnitude(a), magnitude(b)));
    real product = a * b;
    real size = larger(magnitude(product), splat(DBL_TRUE_MIN)); /* underflow is not zero */
    product = choose(nonzero, as_real(as_word(size) | (as_word(product) & SIGN)), splat(0));
    *low = smaller(*low, product);
    *high = larger(*high, product);
}

INLINE real product_raised(real x) {
    return choose(less(splat(0), magnitude(x)), raised(x, DBL_EPSILON, DBL_TRUE_MIN), splat(0));
}

static void multiply_intervals(double *out, const double *a, const double *b, size_t n) {
    for (size_t i = 0; i < n; i += LANES) {
        real low = splat(INFINITY), high = splat(-INFINITY);
        for (size_t corner = 0; corner < 4; corner++)
            include_product(load_some(a + corner / 2 * n + i, n - i),
                            load_some(b + corner % 2 * n + i, n - i), &low, &high);
        store_some(out + i, negated(product_raised(negated(low))), n - i);
        store_some(out + n + i, product_raised(high), n - i);
    }
}
