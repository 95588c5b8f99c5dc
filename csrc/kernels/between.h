/* The normal and the exponential, between bounds that differ from draw to draw.
 *
 * Each draw takes the proposal that suits its bounds: the law itself, a uniform, or Robert's (1995)
 * exponential. A height is an exponential too, so a trial needs no logarithm. Nothing is computed
 * from a distribution function, so a far tail and a narrow gap are as exact as the middle. */

/* Each is a width, in lengths of its proposal, under which the uniform adopts more. Part of the
 * streams. */
static const double NARROW_MIDDLE = 2, NARROW_TAIL = 1.25;

/* A draw takes a word at the least, so as many as remain can be fetched. */
INLINE uint64_t word_for(source *src, size_t remaining) {
    if (RARELY(!source_held(src))) fetch(src, at_most(remaining, BATCH));
    return src->words[src->next++];
}

INLINE double an_exponential(source *src, size_t remaining) {
    return one_draw(src, &pb_exponential, false, word_for(src, remaining));
}

typedef bool bounded_trial(source *src, double low, double high, size_t remaining, double *x);

/* By symmetry, the higher bound is made the further from zero. */
INLINE bool normal_trial(source *src, double low, double high, size_t remaining, double *x) {
    const double side = low + high < 0 ? -1 : 1, a = side < 0 ? -high : low, width = high - low;
    if (a < 0 && width >= NARROW_MIDDLE) {
        *x = one_draw(src, &pb_normal, true, word_for(src, remaining));
        return low <= *x && *x <= high;
    }
    const double peak = a > 0 ? a : 0, excess = 2 / (peak + sqrt(peak * peak + 4));
    const double rate = peak + excess;
    double step, depth;
    if (a < 0 || width * rate < NARROW_TAIL) {
        step = width * word_fraction(word_for(src, remaining));
        const double past_peak = (a - peak) + step;
        depth = past_peak * (peak + past_peak / 2);
    } else {
        step = an_exponential(src, remaining) / rate;
        depth = (step - excess) * (step - excess) / 2;
    }
    *x = side * (a + step);
    return (an_exponential(src, remaining) > depth) & (step <= width);
}

INLINE bool exponential_trial(source *src, double low, double high, size_t remaining, double *x) {
    const double width = high - low;
    const bool is_narrow = width < NARROW_TAIL;
    const double step = is_narrow ? width * word_fraction(word_for(src, remaining))
                                  : an_exponential(src, remaining);
    *x = low + step;
    return is_narrow ? an_exponential(src, remaining) > step : step <= width;
}

/* Python has checked that each low is under its high, and within the law's support. */
INLINE void each_between(source *src, double *out, size_t n, parameters given,
                         bounded_trial *rule) {
    uint64_t made = src->stream->trials;
    for (size_t i = 0; i < n && !src->stream->stuck; i++) {
        const double low = given.a[given.each ? i : 0], high = given.b[given.each ? i : 0];
        const uint64_t limit = made + PATIENCE;
        double x;
        while (made++, !rule(src, low, high, n - i, &x) && !src->stream->stuck)
            if (RARELY(made == limit)) src->stream->stuck = true;
        out[i] = x < low ? low : x > high ? high : x;
    }
    src->stream->trials = made;
}

static void normal_between(source *src, double *out, size_t n, parameters given) {
    each_between(src, out, n, given, normal_trial);
}

static void exponential_between(source *src, double *out, size_t n, parameters given) {
    each_between(src, out, n, given, exponential_trial);
}
