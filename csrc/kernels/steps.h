/* What each step of a tape does to one vector. All follow NumPy at zeros, infinities and NaN, and
 * exp, expm1, log and log1p are within 4 ulps. */

INLINE real truth(word where) { return only(where, splat(1)); }

INLINE real nan_or_larger(real a, real b) { return pick(WHERE(a != a), a, larger(a, b)); }
INLINE real nan_or_smaller(real a, real b) { return pick(WHERE(a != a), a, smaller(a, b)); }
INLINE real number_larger(real a, real b) { return pick(WHERE(b != b), a, larger(a, b)); }
INLINE real number_smaller(real a, real b) { return pick(WHERE(b != b), a, smaller(a, b)); }

INLINE real with_sign_of(real x, real size) { return as_real(as_word(size) | (as_word(x) & SIGN)); }
INLINE real sign_of(real x) {
    return pick(WHERE(x != x), x, truth(WHERE(x > 0)) - truth(WHERE(x < 0)));
}
INLINE real nearest_whole(real x) {
    real size = magnitude(x);
    return pick(WHERE(size < 0x1p52), with_sign_of(x, (size + 0x1p52) - 0x1p52), x);
}
INLINE real whole_below(real x) {
    real whole = nearest_whole(x);
    return whole - truth(WHERE(whole > x));
}

/* Many CPUs take a hundred cycles to underflow, so what would vanish is never multiplied. */
INLINE real any_exp(real x) {
    word matters = ~WHERE(x < -746);
    return only(matters, exp_lanes(only(matters, x)));
}

INLINE real any_expm1(real x) {
    real small = with_sign_of(x, magnitude(x + x * x * POLYNOMIAL(x, EXP_TERMS))); /* as for -0 */
    return pick(WHERE(magnitude(x) < LN2_HIGH / 2), small, any_exp(x) - 1);
}

INLINE real any_log(real x) {
    if (!RARELY((less(splat(DBL_MIN), x) & less(x, splat(INFINITY))) != ALL_LANES))
        return log_lanes(x);
    word is_tiny = WHERE(x < DBL_MIN);
    real y = log_lanes(x * pick(is_tiny, splat(0x1p54), splat(1)));
    y = pick(is_tiny, y - 54 * (LN2_HIGH + LN2_LOW), y);
    y = pick(WHERE(x > 0), y, pick(WHERE(x == 0), splat(-INFINITY), splat(NAN)));
    return pick(WHERE(x == INFINITY), x, y);
}

/* The second term puts back what rounding took from 1 + x (Goldberg 1991, theorem 4). */
INLINE real any_log1p(real x) {
    real sum = 1 + x, lost = (x - (sum - 1)) / sum;
    return any_log(sum) + only(WHERE(lost == lost), lost);
}

/* An upper bound on a value that was computed as x, with at most this error. Underflow keeps the
 * sign, so a negative value never crosses zero; NaN, as from inf - inf, says nothing. */
INLINE real raised(real x, real relative, real tiny) {
    real finite = larger(splat(-DBL_MAX), x);
    real bound = finite + (magnitude(finite) * relative + tiny);
    real ceiling = as_real(((as_word(x) >> 63) - 1) & as_word(splat(INFINITY)));
    return smaller(smaller(ceiling, bound), splat(INFINITY));
}

INLINE real lowered(real x, real relative, real tiny) {
    return negated(raised(negated(x), relative, tiny));
}

/* An upper bound on a + b. A sum never underflows. */
INLINE real greatest_sum(real a, real b) {
    real sum = larger(splat(-DBL_MAX), a + b);
    return smaller(sum + magnitude(sum) * DBL_EPSILON, splat(INFINITY));
}

INLINE real least_sum(real a, real b) {
    real sum = smaller(splat(DBL_MAX), a + b);
    return larger(sum - magnitude(sum) * DBL_EPSILON, splat(-INFINITY));
}

/* An infinite end is a number beyond the doubles, so zero times it is zero. */
INLINE real corner(real a, real b) {
    real product = a * b;
    return only(WHERE(product == product), product);
}

/* A zero stays exactly zero, unless it may be a positive product that underflowed. */
INLINE real product_raised(real x, word may_be_positive) {
    x = larger(splat(-DBL_MAX), x);
    real tiny = only(may_be_positive | WHERE(x < 0), splat(DBL_TRUE_MIN));
    return x + (magnitude(x) * DBL_EPSILON + tiny);
}

/* An upper bound on the product of two intervals. */
INLINE real greatest_product(real a_low, real a_high, real b_low, real b_high) {
    real most = larger(larger(corner(a_low, b_low), corner(a_low, b_high)),
                       larger(corner(a_high, b_low), corner(a_high, b_high)));
    return product_raised(most,
                          WHERE(smaller(a_high, b_high) > 0) | WHERE(larger(a_low, b_low) < 0));
}

INLINE real least_product(real a_low, real a_high, real b_low, real b_high) {
    return 0 - greatest_product(negated(a_high), negated(a_low), b_low, b_high);
}

/* The same for one end, and a factor that is positive and finite. */
INLINE real greatest_multiple(real x, real factor) {
    return product_raised(x * factor, WHERE(x > 0));
}

INLINE real least_multiple(real x, real factor) {
    return 0 - greatest_multiple(negated(x), factor);
}
