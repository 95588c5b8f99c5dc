/* From a tape's bounds on a box to its roof and its floor.
 *
 * If the slope of g lies in [s, S] on [a, b], then g(x) <= g(a) + S (x - a), and likewise from b
 * with s (the mean value theorem). Where g is concave these are its tangents, as in Gilks and Wild
 * (1992). The box takes whichever of them has the least volume, or else a level bound. */

/* These protect the law. */
static const double VANISHED = -1e290; /* a log this low is that of an exact zero, or an overflow */
static const double SLACK_OF_A_SUM = 8 * DBL_EPSILON;
static const double LAST_DEPTH = 709; /* the log of the largest doubles */
/* A roof that falls faster is given this rate, so that its volume is a double. Tunes speed. */
static const double STEEPEST = 1e300;

static const double LN2 = 0.6931471805599453;

/* A double's bits are its logarithm, to within 0.06. That will do for choosing and cutting. */
INLINE double rough_log(double x) {
    if (!(x > 0 && x < INFINITY)) return x > 0 ? INFINITY : -INFINITY;
    return ((double)(int64_t)as_word(x) * 0x1p-52 - 1023) * LN2;
}

INLINE double rough_exp(double x) {
    if (!(x > -700)) return 0;
    return as_real((word)(int64_t)((smaller(x, 700) / LN2 + 1023) * 0x1p52));
}

typedef struct {
    double span, inverse; /* from end to end; and one over the width, or over the count */
    bool is_whole;
} extent;

typedef struct {
    double top, slope, volume;
} straight;

/* The line that has this value at one end, and rises so fast from there into the box. */
INLINE straight from_end(extent size, double value, double rise, double inward) {
    const double gain = rise > 0 ? rise * size.span : 0, rate = magnitude(rise);
    const double top = gain > 0 ? value + gain + SLACK_OF_A_SUM * (gain + magnitude(value)) : value;
    const double fall = size.is_whole ? smaller(rate, 1) : rate;
    return (straight){top, rise * inward, top - rough_log(fall + size.inverse)};
}

INLINE straight lesser(straight best, straight other) {
    return other.volume < best.volume ? other : best;
}

/* Where the lines from the two ends meet. */
INLINE double apex(double first, double last, double least, double most, double span) {
    const double share = most / (most - least), reach = (most - least) * span;
    const double slack = SLACK_OF_A_SUM * (magnitude(first) + magnitude(last) + reach);
    return share * (last - least * span) + (1 - share) * first + slack;
}

/* In a chart of logarithms the density gains a factor of exp(t). `side` is 1 for an upper bound. */
INLINE double with_jacobian(double bound, double t, double side) {
    const double sum = bound + t;
    return t != 0 && magnitude(sum) < INFINITY ? sum + side * DBL_EPSILON * magnitude(sum) : sum;
}

static double volume_past(const box *own, bool is_whole) {
    const double last = is_whole ? LAST_WHOLE : is_tail_chart(own->chart) ? LAST_DEPTH : DBL_MAX;
    const bool is_up = own->high > last, is_down = !own->chart && own->low < -last;
    if (!is_up && !is_down) return -INFINITY;
    const double fall = is_up ? -own->slope : own->slope;
    const double distance = last - (is_up ? own->low : -own->high);
    return own->volume - (is_up != is_down && fall > 0 && distance > 0 ? fall * distance : 0);
}

/* `found` has a tape's outputs for this box, `step` apart. */
static void fit(box *own, const double *found, size_t step, bool is_whole) {
#define FOUND(output) found[(output) * step]
    const double low = own->low, high = own->high, span = high - low, j = own->chart ? 1 : 0;
    const extent size = {span, smaller(1 / (span + is_whole), DBL_MAX), is_whole};
    const double at_low = own->chart ? low : 0, at_high = own->chart ? high : 0;
    const double least = with_jacobian(FOUND(SLOPE_LOWER), j, -1);
    const double most = with_jacobian(FOUND(SLOPE_UPPER), j, 1);
    own->first = with_jacobian(FOUND(FIRST_UPPER), at_low, 1);
    own->last = with_jacobian(FOUND(LAST_UPPER), at_high, 1);
    own->is_suspect = FOUND(SUSPECT) != 0;
    own->noise = FOUND(UPPER) - FOUND(LOWER);

    straight above = {INFINITY, 0, INFINITY};
    above = lesser(above, from_end(size, with_jacobian(FOUND(UPPER), at_high, 1), -j, -1));
    double sure = larger(from_end(size, FOUND(LOWER) + at_high, -j, -1).volume, -INFINITY);
    if (!own->is_suspect && span > 0) {
        if (low > -INFINITY) {
            above = lesser(above, from_end(size, own->first, most, 1));
            sure = larger(from_end(size, FOUND(FIRST_LOWER) + at_low, least, 1).volume, sure);
            own->noise = smaller(FOUND(FIRST_UPPER) - FOUND(FIRST_LOWER), own->noise);
        }
        if (high < INFINITY) {
            above = lesser(above, from_end(size, own->last, -least, -1));
            sure = larger(from_end(size, FOUND(LAST_LOWER) + at_high, -most, -1).volume, sure);
            own->noise = smaller(FOUND(LAST_UPPER) - FOUND(LAST_LOWER), own->noise);
        }
        if (least < 0 && 0 < most)
            above = lesser(above, from_end(size, apex(own->first, own->last, least, most, span), 0, 1));
    }
    if (FOUND(UPPER) < VANISHED || above.top < VANISHED) {
        above = (straight){-INFINITY, 0, -INFINITY};
        sure = -INFINITY;
    }
    own->top = above.top;
    own->slope = larger(-STEEPEST, smaller(above.slope, STEEPEST));
    own->volume = above.volume + (own->slope != above.slope ? rough_log(above.slope / own->slope) : 0);
    own->sure = sure;
    own->spread = above.top - (FOUND(LOWER) + at_low);
    own->past = volume_past(own, is_whole);
#undef FOUND
}
