/* Where to cut a draft's box, or which chart to move it to. Any choice leaves a true cover, so all
 * the numbers here tune speed. */

static const double SPANNING = 16;     /* a ratio of distances, past which a cut is by magnitude */
static const double LONG_DROP = 8;     /* in logs: a box that falls further is cut near its top */
static const double STRIDE_DOWN = 1.5; /* how far, in logs, such a cut lets the density fall */
static const double LIKE_A_PARABOLA = 0.2;
static const double FARTHEST = 1e300, NARROWEST = 1e-300;
static const double FRONTIER = 690, DEEPEST = 1e30; /* the first is the log of FARTHEST */
static const double FAR = 1e30; /* a tail that is not covered by here gets a chart of its own */
static const double LEAST_STEP = 1e-9; /* of an anchor's size, so that a step leaves it */

/* A double's bits are its logarithm, to within 0.06. That will do for choosing and cutting. */
INLINE double rough_log(double x) {
    if (!(x > 0 && x < INFINITY)) return x > 0 ? INFINITY : -INFINITY;
    return ((double)(int64_t)as_word(x) * 0x1p-52 - 1023) * LN2;
}

/* Its inverse, for any number but NaN. */
INLINE double rough_exp(double x) {
    const double exponent = smaller(x * (1 / LN2) + 1023, 2000);
    return as_real((word)(int64_t)(only(WHERE(exponent > 0), exponent) * 0x1p52));
}

/* Of a draft's anchors, the nearest to a box in chart 0. None lies inside one. */
static size_t nearest_anchor(const draft *own, size_t n, const box *part) {
    size_t best = 0;
    double least = INFINITY;
    for (size_t i = 0; i < n; i++) {
        const double distance = larger(part->low - own->anchors[i], own->anchors[i] - part->high);
        if (distance < least && magnitude(own->anchors[i]) < INFINITY) least = distance, best = i;
    }
    return best;
}

INLINE bool is_endless(const box *part) { return part->high - part->low == INFINITY; }

/* An endless box's finite end, the way that it runs from there, and its height there. */
INLINE double way_out(const box *part) { return part->high == INFINITY ? 1 : -1; }
INLINE double inner_end(const box *part) { return way_out(part) > 0 ? part->low : part->high; }
INLINE double inner_height(const box *part) { return way_out(part) > 0 ? part->first : part->last; }

static double cut_of_endless(const box *part, double anchor) {
    const double way = way_out(part), end = inner_end(part), distance = magnitude(end - anchor);
    double step = larger(2, distance);
    if (!part->chart) {
        step = distance * (distance < SPANNING ? 3 : distance);
        step = larger(step, larger(1, LEAST_STEP * magnitude(anchor)));
    }
    if (!part->is_unbounded && !part->is_suspect)
        step = smaller(STRIDE_DOWN / magnitude(part->slope), SPANNING * step);
    const double limit = !part->chart ? FARTHEST : way * end < FRONTIER ? FRONTIER : DEEPEST;
    return way * smaller(way * end + step, limit);
}

static double middle_cut(const box *part, double anchor) {
    const double left = part->low - anchor, right = part->high - anchor;
    const double side = left + right < 0 ? -1 : 1, far = larger(-left, right);
    const double near =
        larger(larger(left, -right), part->chart ? 1 : LEAST_STEP * magnitude(anchor));
    if (near > 0 && far > SPANNING * near && (left > 0 || right < 0 || far > SPANNING))
        return anchor + side * root(left > 0 || right < 0 ? near : larger(near, 1)) * root(far);
    if (!part->chart && (left == 0 || right == 0)) {
        if (far > SPANNING) return anchor + side * root(far);
        if (far < 1 / SPANNING) return anchor + side * larger(far * far, larger(near, NARROWEST));
    }
    return part->low + (part->high - part->low) / 2;
}

/* If the log density is much like a parabola, a place just past its peak; else NaN. A parabola's
 * tangents meet midway between their ends. */
static double cut_past_peak(const box *part) {
    const double span = part->high - part->low, bend = part->most - part->least;
    const double meeting = (part->last - part->first - part->least * span) / (bend * span);
    const double peak = part->most / bend, width = STRIDE_DOWN / root(bend * span);
    if (!(magnitude(meeting - 0.5) < LIKE_A_PARABOLA && -width < peak && peak < 1 + width))
        return NAN;
    const double share = peak < 0.5 ? peak + width : peak - width;
    return width < 0.25 ? part->low + span * share : NAN;
}

/* If the mass seems to lie at one end, where it would have fallen by a stride; else NaN. */
static double guessed_cut(const box *part, double anchor) {
    bool is_at_low = part->first > part->last;
    if (!(part->top < larger(part->first, part->last) + 1)) {
        if (part->chart || (part->low != anchor && part->high != anchor)) return NAN;
        is_at_low = part->low == anchor;
    }
    const double drop = part->top - (is_at_low ? part->last : part->first);
    const double fall = is_at_low ? -part->slope : part->slope, span = part->high - part->low;
    if (!(drop > LONG_DROP)) return NAN;
    double distance = drop < -VANISHED ? span * STRIDE_DOWN / root(drop) : span;
    if (fall > 0) distance = smaller(distance, STRIDE_DOWN / fall);
    if (!(distance < span / 2)) return NAN;
    return is_at_low ? part->low + distance : part->high - distance;
}

/* A place that leaves both parts something, or NaN. Of whole numbers, the left part's last. */
static double checked_cut(const box *part, double place, bool is_whole) {
    if (is_whole && part->low < part->high) {
        place = larger(part->low, smaller(whole_below(place), part->high - 1));
        if (magnitude(place) < LAST_WHOLE) return place;
    }
    return place - part->low >= NARROWEST && part->high - place >= NARROWEST ? place : NAN;
}

/* A guess may shave a sliver off, so the next cut of what it leaves is in the middle. */
static double cut_of(const box *part, double anchor, bool is_whole, bool *is_guess) {
    *is_guess = false;
    if (is_endless(part)) return checked_cut(part, cut_of_endless(part, anchor), is_whole);
    if (!part->was_guessed && !part->is_suspect) {
        double guess = cut_past_peak(part);
        if (guess != guess) guess = guessed_cut(part, anchor);
        const double place = guess == guess ? checked_cut(part, guess, is_whole) : NAN;
        if ((*is_guess = place == place)) return place;
    }
    const double place = checked_cut(part, middle_cut(part, anchor), is_whole);
    if (place == place) return place;
    return checked_cut(part, part->low + (part->high - part->low) / 2, is_whole);
}

/* Whether two rounded places are one and the same, or else far apart for their rounding. */
static bool are_clear(double a, double lost_a, double b, double lost_b) {
    if (a == b) return lost_a == lost_b;
    const double rounding = DBL_EPSILON * magnitude(a) + magnitude(lost_a) + magnitude(lost_b);
    return !(BLUR * magnitude(a - b) < rounding);
}

/* A chart moves a pole onto its rounded anchor. That must not change how far it is from another
 * anchor or a bound, since much mass can lie between two that round alike. */
static bool stands_clear(const draft *own, size_t n_anchors, size_t which) {
    const double anchor = own->anchors[which], lost = own->lost[which];
    bool is_clear = are_clear(anchor, lost, own->ends[LOW], 0);
    is_clear &= are_clear(anchor, lost, own->ends[HIGH], 0);
    for (size_t i = 0; i < n_anchors; i++)
        is_clear &= are_clear(anchor, lost, own->anchors[i], own->lost[i]);
    return is_clear;
}

/* Moves a box in chart 0 that seems to hold a pole or a heavy tail. False if it is neither. */
static bool moved_to_chart(const draft *own, size_t n_anchors, box *part) {
    const size_t which = nearest_anchor(own, n_anchors, part);
    const double anchor = own->anchors[which];
    if (is_endless(part)) {
        const double distance = magnitude(inner_end(part) - anchor);
        const bool is_falling = part->cuts > 1 && inner_height(part) < part->before;
        if (!part->is_unbounded || !(is_falling || distance > FAR)) return false;
        part->chart = (uint8_t)chart_of_anchor(which, way_out(part) < 0, true);
        part->low = any_log(distance);
        part->high = INFINITY;
    } else {
        size_t touched = 0;
        for (size_t i = 0; i < n_anchors; i++)
            touched |= (own->anchors[i] == part->low) + 2u * (own->anchors[i] == part->high);
        if (touched % 3 == 0 || !(part->is_unbounded || part->is_suspect)) return false;
        if (!stands_clear(own, n_anchors, which)) return false;
        part->chart = (uint8_t)chart_of_anchor(which, part->high == anchor, false);
        part->high = any_log(part->high - part->low);
        part->low = -INFINITY;
    }
    part->cuts = 0;
    part->before = -INFINITY;
    part->has_new_end = part->was_guessed = false;
    return true;
}
