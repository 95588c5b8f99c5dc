/* From a tape's bounds on boxes to their roofs and floors; see roofs/roofing.h.
 *
 * If the slope of g lies in [s, S] on [a, b], then g(x) <= g(a) + S (x - a), and likewise from b
 * with s (the mean value theorem). Where g is concave these are its tangents, as in Gilks and Wild
 * (1992). A box takes whichever of them has the least volume, or else a level bound. */

static const double SLACK_OF_A_SUM = 8 * DBL_EPSILON; /* protects the law */

/* As rough_log, of a number that is not negative. */
INLINE real rough_logs(real x) {
    const real log = (as_real(as_word(x) >> 32 | 0x41F0000000000000) - (0x1p32 + 1023)) * LN2;
    return pick(WHERE(x == 0), splat(-INFINITY), pick(WHERE(x < INFINITY), log, x));
}

typedef struct {
    real span, inverse; /* from end to end; and one over the width, or over the count */
    real fastest;       /* a fall that leaves less than one whole number's worth */
} extents;

typedef struct {
    real top, slope, volume;
} straights;

/* The line that has this value at one end, and rises so fast from there into the box. */
INLINE straights line_from(extents size, real value, real rise, double inward, double slack) {
    const real gain = rise * size.span, fall = smaller(magnitude(rise), size.fastest);
    const real top = pick(WHERE(rise > 0) & WHERE(gain > 0),
                          value + gain + slack * (gain + magnitude(value)), value);
    return (straights){top, rise * inward, top - rough_logs(fall + size.inverse)};
}

/* A roof is rounded up, and a floor down. Only a floor's volume is wanted. */
INLINE straights from_end(extents size, real value, real rise, double inward) {
    return line_from(size, value, rise, inward, SLACK_OF_A_SUM);
}
INLINE real floor_from(extents size, real value, real rise) {
    return line_from(size, value, rise, 1, -SLACK_OF_A_SUM).volume;
}

INLINE straights lesser(straights best, straights other, word holds) {
    const word is_better = holds & WHERE(other.volume < best.volume);
    return (straights){pick(is_better, other.top, best.top),
                       pick(is_better, other.slope, best.slope),
                       pick(is_better, other.volume, best.volume)};
}

/* Where the lines from the two ends meet. */
INLINE real apex(real first, real last, real least, real most, real span) {
    const real share = most / (most - least), reach = (most - least) * span;
    const real slack = SLACK_OF_A_SUM * (magnitude(first) + magnitude(last) + reach);
    return share * (last - least * span) + (1 - share) * first + slack;
}

/* A chart of logarithms brings the factor exp(t), so t is added to a bound and 1 to a slope. */
INLINE real over(real bound, real t, bool in_logs) {
    return in_logs ? greatest_sum(bound, t) : bound;
}
INLINE real under(real bound, real t, bool in_logs) {
    return in_logs ? least_sum(bound, t) : bound;
}

/* Writes its results over the tape's. `n` boxes remain, and the outputs are `step` apart. */
INLINE void fit_some(double *found, size_t step, size_t n, bool in_logs, bool is_whole) {
#define FOUND(output) load_some(found + (output) * step, n)
#define FITTED(output, x) store_some(found + (output) * step, x, n)
    const real low = FOUND(BOX_LOW), high = FOUND(BOX_HIGH), span = high - low;
    const real one = splat(1), zero = splat(0), none = splat(-INFINITY),
               level = in_logs ? -one : zero;
    const extents size = {span, smaller(1 / (is_whole ? span + 1 : span), splat(DBL_MAX)),
                          splat(is_whole ? 1 : INFINITY)};
    const real least = under(FOUND(SLOPE_LOWER), one, in_logs),
               most = over(FOUND(SLOPE_UPPER), one, in_logs);
    const real first = over(FOUND(FIRST_UPPER), low, in_logs),
               last = over(FOUND(LAST_UPPER), high, in_logs);
    const word is_smooth = WHERE(FOUND(SUSPECT) == 0) & WHERE(span > 0);
    const word has_first = is_smooth & WHERE(low > -INFINITY),
               has_last = is_smooth & WHERE(high < INFINITY);

    straights above = {-none, zero, -none};
    above =
        lesser(above, from_end(size, over(FOUND(UPPER), high, in_logs), level, -1), ~splat_word(0));
    above = lesser(above, from_end(size, first, most, 1), has_first);
    above = lesser(above, from_end(size, last, -least, -1), has_last);
    above = lesser(above, from_end(size, apex(first, last, least, most, span), zero, 1),
                   has_first & has_last & WHERE(least < 0) & WHERE(most > 0));

    const real from_first = floor_from(size, under(FOUND(FIRST_LOWER), low, in_logs), least);
    const real from_last = floor_from(size, under(FOUND(LAST_LOWER), high, in_logs), -most);
    real sure = larger(floor_from(size, in_logs ? FOUND(LOWER) + high : FOUND(LOWER), level), none);
    sure = larger(pick(has_first, from_first, none), larger(pick(has_last, from_last, none), sure));

    real noise = smaller(FOUND(UPPER) - FOUND(LOWER), one);
    noise = smaller(pick(has_first, FOUND(FIRST_UPPER) - FOUND(FIRST_LOWER), one), noise);
    noise = smaller(pick(has_last, FOUND(LAST_UPPER) - FOUND(LAST_LOWER), one), noise);
    const real spread = smaller(above.top - under(FOUND(LOWER), low, in_logs), one);

    const word is_zero = WHERE(FOUND(UPPER) < VANISHED) | WHERE(above.top < VANISHED);
    FITTED(FIRST, first);
    FITTED(LAST, last);
    FITTED(TOP, above.top);
    FITTED(SLOPE, above.slope);
    FITTED(VOLUME, pick(is_zero, none, above.volume));
    FITTED(SURE, pick(is_zero, none, sure));
    FITTED(SLOPE_LOWER, least);
    FITTED(SLOPE_UPPER, most);
    FITTED(NOISE_AT_ENDS, noise);
    FITTED(SPREAD, spread);
#undef FOUND
#undef FITTED
}

static void fit_roofs(double *found, size_t n, bool in_logs, bool is_whole) {
    for (size_t i = 0; i < n; i += LANES) {
        if (in_logs)
            fit_some(found + i, n, n - i, true, false);
        else
            fit_some(found + i, n, n - i, false, is_whole);
    }
}

/* Gives each roof its reach and its running total, from their logs. Returns the last total. */
static double sum_roofs(roof *roofs, size_t n) {
    double values[2 * MOST_BOXES + LANES], total = 0;
    store(values + 2 * n, splat(0));
    for (size_t i = 0; i < n; i++) {
        values[2 * i] = roofs[i].total;
        values[2 * i + 1] = roofs[i].rate > 0 ? roofs[i].reach : 0;
    }
    for (size_t i = 0; i < 2 * n; i += LANES) store(values + i, any_exp(load(values + i)));
    for (size_t i = 0; i < n; i++) {
        roof *own = roofs + i;
        double fall[LANES] = {own->rate}; /* over a unit of length */
        if (own->step) store(fall, any_expm1(splat(-own->rate * own->step)) / -(double)own->step);
        own->reach = own->rate > 0 ? 1 - values[2 * i + 1] : own->reach;
        own->total = total += values[2 * i] * (own->reach / (own->rate > 0 ? *fall : 1));
    }
    return total;
}
